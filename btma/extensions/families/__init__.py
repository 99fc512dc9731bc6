"""The Family seam: how a response depends on its linear predictor η, and what values it can take.

`family` has the base class, and each other file one family. To add a family, subclass `Family`,
`Binomial` or `Count`, and put an instance in FAMILIES.
"""

from btma.extensions.families.binomial import Binomial, Logit
from btma.extensions.families.family import Family
from btma.extensions.families.gaussian import Gaussian
from btma.extensions.families.negative_binomial import NegativeBinomial
from btma.extensions.families.poisson import Count, Poisson
from btma.extensions.families.probit import Probit

__all__ = [
    "FAMILIES",
    "Binomial",
    "Count",
    "Family",
    "Gaussian",
    "Logit",
    "NegativeBinomial",
    "Poisson",
    "Probit",
]

FAMILIES: dict[str, Family] = {
    "gaussian": Gaussian(),
    "binomial": Logit(),
    "probit": Probit(),
    "poisson": Poisson(),
    "negbin": NegativeBinomial(alpha=1.0),  # where the search for α starts
}
