"""Which pairs of a method and a way of resampling exist, and what each can do.

The refusals come from this table, and a test holds the user guide's copy to it.
"""

from typing import NamedTuple, get_args

from btma.choices import Resampling
from btma.core.algorithm_2 import LIMIT_METHODS
from btma.errors import OptionError, listing, series
from btma.model.methods import METHODS


class Combination(NamedTuple):
    takes_m: bool
    gcv: bool
    draws: bool
    can_collapse: bool
    algorithm_2: bool
    families: bool  # whether it takes binomial and Poisson responses
    clusters: bool  # whether its weights allow for them


COMBINATIONS = {
    (name, resampling): Combination(
        takes_m=method.default_size is not None,
        gcv=method.default_size is not None and method.linear,
        draws=method.default_size is not None and resampling == "pairs",
        can_collapse=method.price is not None and resampling == "pairs",
        algorithm_2=name in LIMIT_METHODS,
        families=name in ("btma", "bms", "saic", "sbic", "aic", "bic"),
        clusters=name in ("btma", "bms") and resampling != "residual",
    )
    for name, method in METHODS.items()
    for resampling in get_args(Resampling)
    if resampling == "pairs" or method.exact
}
COMBINATIONS["oob", "pairs"] = Combination(
    takes_m=False,
    gcv=False,
    draws=True,
    can_collapse=False,
    algorithm_2=False,
    families=False,
    clusters=False,
)
LABELS = {name: method.label for name, method in METHODS.items()} | {"oob": "OOB"}


def check_fit(
    method: str, resampling: str, family: str, gcv: bool, nested: bool, hierarchy: bool
) -> None:
    if family != "gaussian" and not COMBINATIONS[method, "pairs"].families:
        able = list(dict.fromkeys(name for (name, _), c in COMBINATIONS.items() if c.families))
        raise OptionError(
            f'family="{family}" is for the methods {listing(able)}, not for {method!r}. '
            "Use one of those."
        )
    if (method, resampling) not in COMBINATIONS:
        able = [name for name, each in COMBINATIONS if each == resampling]
        raise OptionError(
            f'resampling="{resampling}" is for the methods {listing(able)}, not {method!r}. '
            "Use one of them, or leave resampling out."
        )
    combination = COMBINATIONS[method, resampling]
    if gcv and combination.takes_m and (not combination.gcv or family != "gaussian"):
        what = method if family == "gaussian" else f'family="{family}"'
        raise OptionError(f'm="gcv" needs a hat matrix, which {what} lacks. Give m a number.')
    if method == "oob" and hierarchy:
        raise OptionError(
            'method="oob" selects at random, so it cannot keep a hierarchy. Name the main effects '
            "in keep, or use another method."
        )
    if method == "oob" and not nested:
        raise OptionError(
            'method="oob" builds its own candidates in each resample. Leave candidates out, and '
            "steer them with keep and max_size, or use another method."
        )


def check_algorithm_2(method: str, resampling: str, nested: bool, gcv: bool, plain: bool) -> None:
    cure = 'conf_int(method="full").'
    if not plain:
        raise OptionError(f"Algorithm 2 is for linear models of independent rows. Use {cure}")
    if not COMBINATIONS[method, resampling].algorithm_2:
        raise OptionError(f"Algorithm 2 covers {series(LIMIT_METHODS)}, not {method}. Use {cure}")
    if not nested:
        raise OptionError(f"Algorithm 2 needs nested candidates. Use {cure}")
    # The theory fixes n/m. For pairs the paper itself uses GCV, and we follow it.
    if gcv and resampling != "pairs":
        raise OptionError(
            f"Algorithm 2 for the {resampling} bootstrap needs an m that the data did not choose. "
            f'Fit without m="gcv", or use {cure}'
        )
