"""The result of a fit, as users see it."""

import copy
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from btma.choices import Covariance
from btma.core.types import Floats, Seed
from btma.errors import check_choice, listing
from btma.extensions import intervals
from btma.extensions.families import FAMILIES
from btma.formula.frames import as_frame
from btma.formula.roles import NONE, Role
from btma.model.linear import KINDS, Stored
from btma.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit(Stored):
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

    oob_error: float | None = None

    def __repr__(self) -> str:
        count = len(self.weights)
        return f"<{self._label} fit of {self._response!r}: {self.nobs} rows, {count} candidates>"

    @property
    def params(self) -> pd.Series:
        """The averaged coefficients. A term counts as 0 in a candidate that omits it.

        For logit and Poisson, they act on the log odds and the log mean.
        """
        return pd.Series(self._coefficients, self._encoder.columns, name="estimate", copy=True)

    @property
    def weights(self) -> pd.Series:
        """The weight of each candidate. Nested ones come smallest first, named by what they add.

        For bagging, this is the share of resamples in which the candidate was selected. For
        ``"oob"``, a candidate is the mean of the resamples' fits with so many terms; ridge is last.
        """
        index = pd.Index(self._labels, name="candidate")
        return pd.Series(self._weights, index, name="weight", copy=True)

    @property
    def candidates(self) -> list[tuple[str, ...]]:
        """The terms of each candidate, in the order of `weights`. A repeated one appears once.

        For ``"oob"`` they vary between resamples, and these are the commonest.
        """
        return self._candidates

    @property
    def fittedvalues(self) -> pd.Series | Floats:
        """The averaged fit at the rows used. It is an array if they had no labels."""
        return self._labelled(self._fitted, "fitted")

    @property
    def resid(self) -> pd.Series | Floats:
        """The response less `fittedvalues`."""
        if self._values is not None:
            return self._labelled(self._y - self._values, "residual")
        gap = (self._design.fit - self._average.fit)[0] @ self._design.basis
        return self._labelled(self._design.residuals[0] + gap, "residual")

    @property
    def rsquared(self) -> float:
        """The averaged fit's R² on the rows used. The full model's is never lower.

        As in statsmodels, it is uncentred if the full model cannot fit a constant. It heeds the
        weights, and is of the response less the offset. For logit and Poisson, it is the share of
        the null model's deviance that is explained.
        """
        return self._rsquared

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
        self._roles.check_new(new is not None, offset, sample_weight)
        if new is None:
            X, values, index = None, self._fitted, copy.copy(self._index)
            shift, weights = self._roles.offset, self._roles.weights
            unidentified = np.zeros(len(values), dtype=bool)
        else:
            X, index = self._encoder.encode(new)
            unidentified = self._check_identified(X, index)
            frame = None if index is None or self._roles is NONE else as_frame(new)
            shift = self._roles.new_offset(offset, frame, len(X))
            weights = self._roles.new_weights(sample_weight, frame, len(X)) if interval else None
            values = X @ self._coefficients
            values = FAMILIES[self.family].mean(values if shift is None else values + shift)
        if interval is None:
            return values if index is None else pd.Series(values, index, name="prediction")
        shift = np.zeros(len(values)) if shift is None else shift
        if weights is not None and self._roles.weights is not None:
            weights = weights / self._roles.weights.mean()
        with np.errstate(divide="ignore"):  # a weight of zero means an infinite variance
            bounds = self._prediction_bounds(X, values - shift, weights, level) + shift[:, None]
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
        self._full_model()
        if method == "full":
            wald = self._wald(covariance := self._covariance(covariance))
            bounds = wald.estimate[:, None] + np.outer(wald.margins(level), [-1, 1])
            kind = KINDS[covariance]
            label = f"full model's {100 * level:g}% {self._distribution} interval ({kind})"
        else:
            bounds = self._simulate(level, underfitted, covariance or "hc0", n_draws, seed)
            label = f"Algorithm 2, nominal {100 * level:g}%"
        bounds = self._spread(bounds, np.nan)
        bounds[[*self._unidentified, *self._without_interval(covariance)]] = np.nan
        return pd.DataFrame(bounds, self._encoder.columns, pd.Index(["lower", "upper"], name=label))

    def tidy(self, level: float = 0.95, *, covariance: Covariance | None = None) -> pd.DataFrame:
        """One row for each coefficient.

        The columns are the averaged ``estimate``; ``inclusion``, the total weight of the candidates
        that hold it; and the full model's ``full_estimate``, with ``lower`` and ``upper``,
        if there is a full model. For ``"oob"``, inclusion is the weighted share of the resamples'
        fits that hold the column. It leaves out ridge, which holds every one. `covariance` is
        that of :meth:`conf_int`.
        """
        intervals.upper_tail(level)
        table = self.params.to_frame().assign(inclusion=self._inclusion())
        if self._has_full_model:
            estimates = self._spread(self._wald("homoskedastic").estimate, np.nan)
            estimates[list(self._unidentified)] = np.nan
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

        Returns
        -------
        pandas.DataFrame
            The averaged fit's ``estimate``; and if there is a full model, its ``full_estimate``,
            with the delta method's ``lower`` and ``upper``. An effect that is not identified is
            NaN. `covariance` is that of :meth:`conf_int`.
        """
        from btma.formula import changes  # formulaic is slow to import
        from btma.model import effects

        intervals.upper_tail(level)
        rows, full = (self._X, self._roles.offset, self._row_sizes), None
        if self._has_full_model:
            wald = self._wald(self._covariance(covariance))
            surface = effects.Surface(self.family, self._spread(wald.estimate, 0.0), *rows)
            full = effects.FullModel(
                surface,
                wald,
                self._full_columns,
                self._collinear(),
                self._null_space,
                self._without_interval(covariance),
            )
        found = changes.of(self._encoder, self._variables, self._constants())
        averaged = effects.Surface(self.family, self._coefficients, *rows)
        return effects.table(found, averaged, full, level)

    def summary(self, level: float = 0.95, *, covariance: Covariance | None = None) -> Summary:
        """The weights, the averaged coefficients and the full model's intervals, ready to read.

        It is text in a terminal, and a set of tables in Jupyter. Its ``as_latex()`` gives those
        tables for a paper. `covariance` is that of :meth:`conf_int`.
        """
        reasons = {"missing values": self.n_missing, "zero weight": self._roles.n_weightless}
        dropped = ", ".join(f"{n:,} dropped for {why}" for why, n in reasons.items() if n)
        facts = {
            "Response": self._response,
            "Rows": f"{self.nobs:,}" + f" ({dropped})" * bool(dropped),
        }
        facts |= self._roles.facts()
        if self._roles.clusters and self._units == "rows":
            facts["Clusters"] += f"; {self._label}'s weights take the rows as independent"
        if in_days := self._encoder.durations():
            facts["Durations"] = f"{listing(in_days)}, in days"
        if self._thin.has_fixed_effects:
            facts["Caution"] = "a cluster's fixed effect has no valid interval; ignore those shown"
        if self._unidentified:
            facts["Unknown"] = "a dash marks what is not identified, as columns are collinear"
        title, tidy = f"{self._title} ({self._label})", self.tidy(level, covariance=covariance)
        interval = self._interval(level, covariance)
        return Summary.of(title, facts | self._facts(), self.weights, self._layout, tidy, interval)

    def plot_weights(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the candidates' weights as bars, and return the axes."""
        from btma.report import plots

        return plots.weights(self.weights, self._layout, self._label, ax)

    def plot_coefficients(
        self, ax: "Axes | None" = None, *, level: float = 0.95, covariance: Covariance | None = None
    ) -> "Axes":
        """Draw the averaged coefficients beside the full model's intervals, and return the axes.

        Each is multiplied by its column's standard deviation, so that units do not matter. The
        intercept is left out. Of more than 150, only the 40 largest are drawn.
        """
        from btma.report import plots

        spread = self._deviations()
        table = self.tidy(level, covariance=covariance).mul(spread, axis=0)[spread > 0]
        return plots.coefficients(table, self._scale, self._label, level, ax)

    def plot_candidates(self, ax: "Axes | None" = None) -> "Axes":
        """Draw terms against candidates, each candidate as wide as its weight; return the axes.

        A cell is filled if the candidate holds the term. For ``"oob"``, its shade is the share of
        the resamples in which it did. Of more than 40 terms, only the 40 most included are drawn.
        """
        from btma.report import plots

        holds = pd.DataFrame(self._holds(), columns=self._step_names)
        return plots.candidates(holds, self.weights, self._layout, self._label, ax)
