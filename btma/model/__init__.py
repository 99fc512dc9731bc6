"""From a sample and some options to a `Fit`.

`fitting` has the two ways in. They check the `options`, whose valid `combinations` come from the
seams, and make a `task`. One of `linear`, `glm` and `out_of_bag` turns that into an `estimate`,
which the `result` shows to the user, with its `predictions`, `effects`, `standard_errors` and
`ranking`. `comparing` cross-validates. The rest are checks, warnings and helpers of those.
"""
