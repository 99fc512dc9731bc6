"""A method by its name, as the studies call it: with many responses, and with no checks."""

from btma.core.algorithm_1 import Resampler
from btma.core.candidates import Average
from btma.core.types import ResampleSize
from btma.extensions.dependence import INDEPENDENT, Dependence
from btma.extensions.exact import Exact
from btma.extensions.methods import METHODS


def average(name: str, resampler: Resampler, m: ResampleSize = None) -> Average:
    """The average of the resampler's candidates by that method."""
    method = METHODS[name]
    assert method.weigh
    if not method.default_size:
        return method.weigh(resampler.models)
    if m == "gcv":
        return method.by_gcv(resampler)
    dependence = resampler.rows if isinstance(resampler.rows, Dependence) else INDEPENDENT
    return method.weigh(resampler, m or method.size(resampler.models, dependence))


def average_exactly(name: str, exact: Exact, m: ResampleSize = None) -> Average:
    """The same by the residual or the wild bootstrap."""
    return METHODS[name].exactly(exact, m)
