"""The result of a fit, as users see it."""

import copy
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from btma import _compat
from btma.choices import COVARIANCES, Covariance
from btma.core.types import Floats, Seed
from btma.errors import DataError, check_choice, listing
from btma.extensions import intervals
from btma.formula.frames import as_frame
from btma.formula.roles import NONE, Role
from btma.model import clustered, collinear, limit
from btma.model.estimate import Estimate
from btma.model.task import Task
from btma.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = {
    "homoskedastic": "classical",
    "hc0": "HC0",
    "hc3": "HC3",
    "cluster": "cluster-robust",
    "jackknife": "cluster-jackknife",
}


class Fit:
    """An averaged regression, as :func:`btma.fit` and :func:`btma.fit_arrays` return it.

    The *full model* holds every term that could enter a candidate.

    Attributes
    ----------
    method : str
        The method that chose the weights.
    family : str
        ``"gaussian"``, ``"binomial"`` or ``"poisson"``.
    nobs : int
        The rows used.
    n_missing : int
        The rows dropped for missing values.
    m : int or None
        The resample size, in clusters if they were drawn; None if the method has none, or several.
    n_rejected : int
        The singular resamples that were drawn again.
    oob_error : float or None
        For ``method="oob"``, the mean squared error on rows that were left out. It estimates the
        error on new rows.
    """

    def __init__(self, task: Task, estimate: Estimate) -> None:
        sample, self._estimate, self._spec = task.sample, estimate, task.spec
        self.method, self.family = task.options.method, task.options.family
        self.nobs = len(sample.y)
        self.n_missing = len(sample.complete) - self.nobs - sample.roles.n_weightless
        self.m, self.n_rejected = estimate.m, estimate.n_rejected
        self.oob_error = estimate.oob_error
        self._collinearity = collinear.examine(sample, estimate, task.are_listed)
        self._thin = clustered.examine(sample, estimate, self._collinearity.unidentified)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_compat.fit_state(state))

    def __repr__(self) -> str:
        label, response, count = self._spec.method.label, self._spec.response, len(self.weights)
        return f"<{label} fit of {response!r}: {self.nobs} rows, {count} candidates>"

    @property
    def params(self) -> pd.Series:
        """The averaged coefficients. A term counts as 0 in a candidate that omits it.

        For logit and Poisson, they act on the log odds and the log mean.
        """
        columns = self._spec.encoder.columns
        return pd.Series(self._estimate.coefficients, columns, name="estimate", copy=True)

    @property
    def weights(self) -> pd.Series:
        """The weight of each candidate. Nested ones come smallest first, named by what they add.

        For bagging, this is the share of resamples in which the candidate was selected. For
        ``"oob"``, a candidate is the mean of the resamples' fits with so many terms; ridge is last.
        """
        index = pd.Index(self._estimate.labels, name="candidate")
        return pd.Series(self._estimate.weights, index, name="weight", copy=True)

    @property
    def candidates(self) -> list[tuple[str, ...]]:
        """The terms of each candidate, in the order of `weights`. A repeated one appears once.

        For ``"oob"`` they vary between resamples, and these are the commonest.
        """
        return self._estimate.candidates

    @property
    def fittedvalues(self) -> pd.Series | Floats:
        """The averaged fit at the rows used. It is an array if they had no labels."""
        return self._labelled(self._estimate.fitted(), "fitted")

    @property
    def resid(self) -> pd.Series | Floats:
        """The response less `fittedvalues`."""
        return self._labelled(self._estimate.residuals(), "residual")

    @property
    def rsquared(self) -> float:
        """The averaged fit's R² on the rows used. The full model's is never lower.

        As in statsmodels, it is uncentred if the full model cannot fit a constant. It heeds the
        weights, and is of the response less the offset. For logit and Poisson, it is the share of
        the null model's deviance that is explained.
        """
        return self._estimate.rsquared()

    def predict(
        self,
        new: Any = None,
        *,
        interval: Literal["prediction"] | None = None,
        level: float = 0.95,
        offset: Role = None,
        sample_weight: Role = None,
    ) -> pd.Series | Floats | pd.DataFrame:
        """Predict the response for each row of `new`. A row with a missing value gets NaN.

        For logit it is the probability, and for Poisson the mean count. A row whose prediction is
        not identified, such as one in an empty cell of an interaction, draws a warning, and its
        bounds are NaN.

        Parameters
        ----------
        new : data frame or array, optional
            Rows with the columns that the fit was given. The default is the rows that it used.
        interval : "prediction", optional
            For a linear model, also give an interval for a new observation. It is the full model's
            t interval, which is exact for independent normal errors of equal variance, and is
            centred on that model's prediction.
            For ``"oob"`` it is the fit's own prediction, plus or minus a quantile of the absolute
            out-of-bag errors. It has one width, so it covers on average over rows like the
            sample's, and not for each row.
        level : float
            The interval's nominal coverage.
        offset, sample_weight : str, array or number, optional
            Those of the new rows, if the fit's were not columns that `new` has too. Only the
            interval uses the weights.

        Returns
        -------
        Series, array or data frame
            A series for a data frame, an array for an array. With `interval`, a data frame with
            the columns ``prediction``, ``lower`` and ``upper``.
        """
        if interval is not None:
            check_choice("interval", interval, ("prediction",))
        spec, roles = self._spec, self._spec.roles
        roles.check_new(new is not None, offset, sample_weight)
        if new is None:
            X, values, index = None, self._estimate.fitted(), copy.copy(spec.index)
            shift, weights = roles.offset, roles.weights
            unidentified = np.zeros(len(values), dtype=bool)
        else:
            X, index = spec.encoder.encode(new)
            unidentified = self._collinearity.check_rows(X, index)
            frame = None if index is None or roles is NONE else as_frame(new)
            shift = roles.new_offset(offset, frame, len(X))
            weights = roles.new_weights(sample_weight, frame, len(X)) if interval else None
            eta = X @ self._estimate.coefficients
            values = spec.family.mean(eta if shift is None else eta + shift)
        if interval is None:
            return values if index is None else pd.Series(values, index, name="prediction")
        shift = np.zeros(len(values)) if shift is None else shift
        relative: Floats | float = 1.0
        if weights is not None and roles.weights is not None:
            relative = weights / roles.weights.mean()
        with np.errstate(divide="ignore"):  # a weight of zero means an infinite variance
            bounds = self._estimate.prediction_bounds(X, values - shift, relative, level)
        bounds += shift[:, None]
        bounds[np.isnan(values) | unidentified] = np.nan
        table = np.column_stack([values, bounds])
        return pd.DataFrame(table, index, ["prediction", "lower", "upper"])

    def conf_int(
        self,
        level: float = 0.95,
        method: Literal["full", "simulation"] = "full",
        *,
        underfitted: Literal["bic", "aic"] | int = "bic",
        covariance: Covariance | None = None,
        n_draws: int = 500,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        level : float
            The nominal coverage.
        method : {"full", "simulation"}
            ``"full"`` is the full model's t interval, centred on that model's estimate and not on
            the average; for logit and Poisson it is Wald's. ``"simulation"`` is the paper's
            Algorithm 2, for BTMA, MMA and JMA over nested linear candidates, with no clusters. Its
            defaults are the algorithm as printed. It follows the fit's `resampling`, and for the
            residual and wild bootstraps refuses an m chosen by GCV.
        underfitted : "bic", "aic" or int
            For Algorithm 2: how many candidates omit a relevant term (M₀), or the criterion whose
            choice is taken for the first correct one.
        covariance : {"homoskedastic", "hc0", "hc3", "cluster", "jackknife"}, optional
            The first is the classical one, which trusts the family's variance. It is the default
            for the full model, unless the fit has clusters; then it is ``"cluster"`` (CR1).
            ``"jackknife"`` (CR3) is safer if they are few or unequal. Algorithm 2's is ``"hc0"``.
        n_draws : int
            For Algorithm 2: the draws from the limit law, U.
        seed : int, numpy.random.Generator or None
            For Algorithm 2: the source of those draws.

        Returns
        -------
        pandas.DataFrame
            The columns ``lower`` and ``upper``, NaN for a column that the model does not use, or
            whose coefficient is not identified. The jackknife's are NaN for a column that only
            one cluster carries.

        Raises
        ------
        DataError
            If the rows are too few for a full model, which only ``"oob"`` allows.

        Notes
        -----
        **Algorithm 2 covers far less often than its level says** when a coefficient is small but
        not zero. In 1,000 replications at a nominal 95%, its defaults covered as little as 65% on
        the paper's own designs (73% at n = 500), and 18% for a small last coefficient at n = 100.
        The full model's interval covered at least 93% on the same designs. Under strong
        heteroskedasticity that fell to 76%, and ``covariance="hc3"`` restored it to 95%. Each
        figure has a standard error of at most 1.5 points. The book's chapter "Can you trust the
        interval?" has the method and the advice.
        """
        check_choice("method", method, ("full", "simulation"))
        estimate = self._estimate
        if not estimate.design:
            raise DataError(
                f"There is no full model, as {self.nobs:,} rows are too few for "
                f"{len(estimate.full_columns):,} columns, and only that model gives valid "
                "intervals for coefficients. Use fewer terms, chosen without looking at the "
                'response. predict(interval="prediction") still works.'
            )
        if method == "full":
            kind = self._covariance(covariance)
            wald = estimate.wald(kind)
            bounds = intervals.around(wald.estimate, wald.margins(level))
            label = (
                f"full model's {100 * level:g}% {estimate.distribution} interval ({_KINDS[kind]})"
            )
        else:
            kind = covariance or "hc0"
            bounds = limit.simulated_bounds(estimate, level, underfitted, kind, n_draws, seed)
            label = f"Algorithm 2, nominal {100 * level:g}%"
        bounds = estimate.on_all_columns(bounds, np.nan)
        bounds[[*self._collinearity.unidentified, *self._thin.without_interval(kind)]] = np.nan
        ends = pd.Index(["lower", "upper"], name=label)
        return pd.DataFrame(bounds, self._spec.encoder.columns, ends)

    def tidy(self, level: float = 0.95, *, covariance: Covariance | None = None) -> pd.DataFrame:
        """One row for each coefficient.

        Parameters
        ----------
        level : float
            The intervals' nominal coverage.
        covariance : str, optional
            As for :meth:`conf_int`.

        Returns
        -------
        pandas.DataFrame
            The averaged ``estimate``; ``inclusion``, the total weight of the candidates that hold
            it; and if there is a full model, its ``full_estimate``, with ``lower`` and ``upper``.
            For ``"oob"``, inclusion is the weighted share of the resamples' fits that hold the
            column. It leaves out ridge, which holds every one.
        """
        intervals.upper_tail(level)
        estimate = self._estimate
        table = self.params.to_frame().assign(inclusion=estimate.inclusion())
        if estimate.design:
            estimates = estimate.on_all_columns(estimate.wald("homoskedastic").estimate, np.nan)
            estimates[list(self._collinearity.unidentified)] = np.nan
            table["full_estimate"] = estimates
            table[["lower", "upper"]] = self.conf_int(level, covariance=covariance).to_numpy()
        return table.rename_axis("term")

    def marginal_effects(
        self, level: float = 0.95, *, covariance: Covariance | None = None
    ) -> pd.DataFrame:
        """How the mean response changes with each variable, on average over the rows used.

        A number gets its slope, through every transform and interaction that holds it. A category
        gets a row for each level, as ``g[T.b]``: the change if all rows moved there from the
        reference level. A column of 0 and 1 is a number, unless it is boolean or inside ``C()``.
        The offset is held fixed. In logit and Poisson, a row counts by its weight if that is a
        share's trials, a rate's denominator, or a whole number. Otherwise each row counts once.

        Parameters
        ----------
        level : float
            The intervals' nominal coverage.
        covariance : str, optional
            As for :meth:`conf_int`.

        Returns
        -------
        pandas.DataFrame
            The averaged fit's ``estimate``; and if there is a full model, its ``full_estimate``,
            with the delta method's ``lower`` and ``upper``. An effect that is not identified is
            NaN.
        """
        from btma.formula import changes  # formulaic is slow to import
        from btma.model import effects

        intervals.upper_tail(level)
        estimate, spec, full = self._estimate, self._spec, None
        rows = estimate.X, spec.roles.offset, estimate.row_sizes
        if estimate.design:
            wald = estimate.wald(self._covariance(covariance))
            full = effects.FullModel(
                effects.MeanResponse(spec.family, estimate.on_all_columns(wald.estimate, 0), *rows),
                wald,
                estimate.full_columns,
                estimate.collinear,
                self._collinearity.null_space,
                self._thin.without_interval(covariance),
            )
        found = changes.of(spec.encoder, spec.variables, estimate.constants())
        averaged = effects.MeanResponse(spec.family, estimate.coefficients, *rows)
        return effects.table(found, averaged, full, level)

    def summary(self, level: float = 0.95, *, covariance: Covariance | None = None) -> Summary:
        """The weights, the averaged coefficients and the full model's intervals, ready to read.

        Parameters
        ----------
        level : float
            The intervals' nominal coverage.
        covariance : str, optional
            As for :meth:`conf_int`.

        Returns
        -------
        str
            It is text in a terminal, and a set of tables in Jupyter. Its ``as_latex()`` gives those
            tables for a paper.
        """
        spec, roles, method = self._spec, self._spec.roles, self._spec.method
        facts = {"Response": spec.response, "Rows": f"{self.nobs:,}"}
        reasons = {"missing values": self.n_missing, "zero weight": roles.n_weightless}
        if dropped := ", ".join(f"{n:,} dropped for {why}" for why, n in reasons.items() if n):
            facts["Rows"] += f" ({dropped})"
        facts |= roles.facts()
        if roles.clusters and not method.heeds_dependence:
            facts["Clusters"] += f"; {method.label}'s weights take the rows as independent"
        if in_days := spec.encoder.durations():
            facts["Durations"] = f"{listing(in_days)}, in days"
        if self._thin.has_fixed_effects:
            facts["Caution"] = "a cluster's fixed effect has no valid interval; ignore those shown"
        if self._collinearity.unidentified:
            facts["Unknown"] = "a dash marks what is not identified, as columns are collinear"
        facts |= self._estimate.facts()
        title, tidy = f"{method.title} ({method.label})", self.tidy(level, covariance=covariance)
        interval = self._name_interval(level, covariance)
        return Summary.of(title, facts, self.weights, self._estimate.layout, tidy, interval)

    def plot_weights(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the candidates' weights as bars.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from btma.report import plots

        return plots.weights(self.weights, self._estimate.layout, self._spec.method.label, ax)

    def plot_coefficients(
        self, ax: "Axes | None" = None, *, level: float = 0.95, covariance: Covariance | None = None
    ) -> "Axes":
        """Draw the averaged coefficients beside the full model's intervals.

        Each is multiplied by its column's standard deviation, so that units do not matter. The
        intercept is left out. Of more than 150, only the 40 largest are drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        level : float
            The intervals' nominal coverage.
        covariance : str, optional
            As for :meth:`conf_int`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from btma.report import plots

        spec, deviations = self._spec, self._estimate.deviations()
        table = self.tidy(level, covariance=covariance).mul(deviations, axis=0)[deviations > 0]
        scale = "" if spec.family.is_linear else f"the {spec.family.scale} of "
        return plots.coefficients(table, scale + spec.response, spec.method.label, level, ax)

    def plot_candidates(self, ax: "Axes | None" = None) -> "Axes":
        """Draw terms against candidates, each candidate as wide as its weight.

        A cell is filled if the candidate holds the term. For ``"oob"``, its shade is the share of
        the resamples in which it did. Of more than 40 terms, only the 40 most included are drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from btma.report import plots

        holds = pd.DataFrame(self._estimate.holds(), columns=self._spec.step_names)
        label = self._spec.method.label
        return plots.candidates(holds, self.weights, self._estimate.layout, label, ax)

    def _covariance(self, asked: Covariance | None) -> Covariance:
        if asked is None:
            return self._spec.roles.dependence.default_covariance
        check_choice("covariance", asked, COVARIANCES)
        return asked

    def _name_interval(self, level: float, covariance: Covariance | None) -> str:
        kind = _KINDS[self._covariance(covariance)]
        return f"{kind} {100 * level:g}% {self._estimate.distribution} interval"

    def _labelled(self, values: Floats, name: str) -> pd.Series | Floats:
        index = self._spec.index
        return values if index is None else pd.Series(values, index.copy(), name=name)
