"""What we add to the paper, still on plain arrays. Shapes are written as in `btma.core`.

Three seams declare what can be combined: `methods`, `families` and `dependence`. Behind them are
the residual and wild bootstraps (`exact`), `clusters`, time series (`serial`, and `neighbours` for
JMA), logit and Poisson (`glm`), and out-of-bag averaging (`oob`). `terms`, `forward` and
`hierarchy` turn a user's terms into candidates, and `subsets` fits very many of them. `information`
scores each, and `unconditional` adds up their covariances.
"""
