"""The two kinds of standard error for an average. Each is a covariance of its coefficients."""

import weakref
from typing import NamedTuple

import numpy as np

from btma.choices import MOST_REPEATS, STD_ERRORS, Covariance, StdError
from btma.core.types import Floats, Seed
from btma.errors import OptionError, check_choice, check_count
from btma.extensions.identification import NullSpace
from btma.extensions.unconditional import Moments
from btma.model.estimate import Estimate, OfCandidateSet
from btma.model.refitting import RepeatedFits
from btma.model.regressors import regressors

# The bootstrap overstates the squared bias, as its truth is a noisy estimate. Half is right for a
# coefficient that is one standard error from zero. See the chapter "Reporting an average".
_SHARE_OF_BIAS = 0.5


class Request(NamedTuple):
    kind: StdError
    covariance: Covariance
    n_draws: int
    seed: Seed
    conditional: bool


class StandardErrors(NamedTuple):
    """Its arrays have one entry for each of the user's columns."""

    # The covariance is root'root. Forming it would lose the digits of nearly collinear columns.
    root: Floats
    conditional: Floats | None  # those of the conditional estimates, if they were asked for
    source: str  # in words

    def of_coefficients(self) -> Floats:
        return np.linalg.norm(self.root, axis=0)

    def of(self, gradients: Floats) -> Floats:
        """Those of functions of the coefficients with these gradients, by the delta method."""
        return np.linalg.norm(gradients @ self.root.T, axis=-1)


# A paper's tables ask for the same results several times, and they can be slow. These live as long
# as their estimate does, and stay out of its pickle.
_bootstraps = weakref.WeakKeyDictionary[Estimate, dict[Request, StandardErrors]]()
_sums = weakref.WeakKeyDictionary[Estimate, dict[Covariance, Moments]]()


def compute(estimate: Estimate, null_space: NullSpace | None, request: Request) -> StandardErrors:
    """The standard errors that were requested."""
    check_choice("std_error", request.kind, STD_ERRORS)
    check_count("n_draws", request.n_draws, 2, MOST_REPEATS)
    if request.kind == "unconditional":
        return _unconditional(estimate, request.covariance)
    if isinstance(request.seed, np.random.Generator):  # it gives other draws each time
        return _bootstrap(estimate, null_space, request)
    if request.seed is not None:
        check_count("seed", request.seed, least=0)
    known = _bootstraps.setdefault(estimate, {})
    if request not in known:
        known[request] = _bootstrap(estimate, null_space, request)
    return known[request]


def conditional_estimates(estimate: Estimate) -> Floats:
    """Each coefficient's average over the candidates that hold it; NaN if those have no weight."""
    cure = "conditional estimates. Leave conditional out."
    return estimate.on_all_columns(_moments(estimate, "homoskedastic", cure).conditional, np.nan)


def _unconditional(estimate: Estimate, covariance: Covariance) -> StandardErrors:
    moments = _moments(estimate, covariance, 'unconditional standard errors. Use "bootstrap".')
    return StandardErrors(
        root=estimate.on_all_columns(moments.root.T, 0.0).T,
        conditional=estimate.on_all_columns(np.sqrt(moments.conditional_variances), np.nan),
        source="unconditional: it adds the candidates' disagreement to their own variances, and "
        "takes the weights as fixed",
    )


def _moments(estimate: Estimate, covariance: Covariance, lacks: str) -> Moments:
    """`lacks` ends the refusal, for a method that has no such sums."""
    method = estimate.spec.method
    if not (isinstance(estimate, OfCandidateSet) and method.has_hat_matrix):
        raise OptionError(
            f"{method.label} averages fits to resamples, and not the candidates' fits to your "
            f"sample, so it has no {lacks}"
        )
    known = _sums.setdefault(estimate, {})
    if covariance not in known:
        known[covariance] = estimate.moments(covariance)
    return known[covariance]


def _bootstrap(
    estimate: Estimate, null_space: NullSpace | None, request: Request
) -> StandardErrors:
    estimate.check_full_model("the bootstrap draws its responses from that model")
    X = regressors(estimate, null_space)
    refits = RepeatedFits(estimate, X, request.covariance, request.n_draws, request.seed)
    averaged, conditional = [], []
    for refit in refits:
        averaged.append(refit.coefficients)
        if request.conditional:
            conditional.append(conditional_estimates(refit))
    # The draws were made around the full model's estimate, so it stands for the truth.
    truth = estimate.on_all_columns(estimate.wald("homoskedastic").estimate, 0.0)
    return StandardErrors(
        root=_root(np.array(averaged) - truth),
        conditional=_of_each_column(np.array(conditional) - truth) if conditional else None,
        source=f"from a bootstrap, which repeated the whole fit on {request.n_draws:,} "
        f"{refits.scheme}; it counts those fits' variance, and half of their squared bias",
    )


def _root(errors: Floats) -> Floats:
    """A root of the covariance of `errors` (draws, k), with a share of their squared bias."""
    bias = errors.mean(axis=0)
    centred = (errors - bias) / np.sqrt(len(errors) - 1)
    return np.linalg.qr(np.vstack([centred, np.sqrt(_SHARE_OF_BIAS) * bias])).R


def _of_each_column(errors: Floats) -> Floats:
    """Each column's standard error, from the draws that are not NaN; NaN if those are under two."""
    columns = (column[~np.isnan(column), None] for column in errors.T)
    return np.array([abs(_root(each).item()) if len(each) > 1 else np.nan for each in columns])
