"""Weights, an offset, clusters and time: what a row has beside its response and regressors."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from btma.core.types import Floats
from btma.errors import DataError, OptionError, warn
from btma.extensions.clusters import Clusters
from btma.extensions.dependence import INDEPENDENT, Dependence
from btma.extensions.serial import Serial
from btma.files.identifiers import check_not_rounded
from btma.files.names import matches, merge_compositions, tidy_name
from btma.formula import look_alikes
from btma.formula.frames import find_columns, plain
from btma.formula.one_way import check_one_way
from btma.formula.sources import Source, one_for_each_row
from btma.formula.timeline import Timeline

NAMES = ("sample_weight", "offset", "cluster", "time", "panel")
Role = str | ArrayLike | None


def named(*roles: Role) -> dict[str, Any]:
    """Those of the roles that are set, by their keywords. They come in the order of NAMES."""
    return {name: value for name, value in zip(NAMES, roles, strict=True) if value is not None}


@dataclass(frozen=True)
class Column:
    label: str

    @property
    def columns(self) -> list[str]:
        return [self.label]

    def read(self, frame: pd.DataFrame) -> pd.Series:
        return find_columns(frame, [self.label], [])[0]


@dataclass(frozen=True)
class Roles:
    """The values at the rows used, and the sources of those that came from the data."""

    weights: Floats | None = None
    offset: Floats | None = None
    dependence: Dependence = INDEPENDENT
    sources: Mapping[str, Source] = field(default_factory=dict)
    n_weightless: int = 0  # rows dropped for a weight of zero
    time: str = ""  # where the rows' time stands, if the fit used one

    @cached_property
    def roots(self) -> Floats | None:
        """Of the weights, once they have a mean of 1."""
        return None if self.weights is None else np.sqrt(self.weights / self.weights.mean())

    @property
    def clusters(self) -> Clusters | None:
        return self.dependence if isinstance(self.dependence, Clusters) else None

    @property
    def serial(self) -> Serial | None:
        return self.dependence if isinstance(self.dependence, Serial) else None

    def shift(self, values: Floats, sign: int = 1) -> Floats:
        """Values at the rows used, plus or minus the offset."""
        return values if self.offset is None else values + sign * self.offset

    def take(self, rows: np.ndarray) -> "Roles":
        weights, offset = (None if v is None else v[rows] for v in (self.weights, self.offset))
        return replace(self, weights=weights, offset=offset, dependence=self.dependence.take(rows))

    def check_new(self, has_rows: bool, offset: Role, weights: Role) -> None:
        """Refuse what `predict` would otherwise ignore."""
        roles = [("offset", offset, self.offset), ("sample_weight", weights, self.weights)]
        for name, given, own in roles:
            if given is not None and (own is None or not has_rows):
                raise OptionError(f"{name} is for new rows, of a fit that had one. Leave it out.")

    def new_offset(self, given: Role, frame: pd.DataFrame | None, n: int) -> Floats | None:
        if self.offset is None:
            return None
        if (values := self._read("offset", given, frame, n)) is None:
            raise OptionError("The fit has an offset, so new rows need theirs. Pass it as offset.")
        return values

    def new_weights(self, given: Role, frame: pd.DataFrame | None, n: int) -> Floats | None:
        if self.weights is None:
            return None
        names = getattr(self.sources.get("sample_weight"), "columns", [])
        lacking = given is None and frame is not None and not all(matches(c, frame) for c in names)
        if lacking or (values := self._read("sample_weight", given, frame, n)) is None:
            warn(
                "The new rows have no weights, so their prediction intervals are NaN. "
                "Give them that column, or pass sample_weight."
            )
            return np.full(n, np.nan)
        return values

    def _read(self, name: str, given: Any, frame: pd.DataFrame | None, n: int) -> Floats | None:
        source = self.sources.get(name)
        if given is None and (source is None or frame is None):
            return None
        if given is None or (source and isinstance(given, str) and given == source.label):
            given = source
        elif isinstance(given, Real):
            given = np.full(n, given)
        found = Given.of({name: given}, frame, n)
        _check_usable(name, found.values[name], found.rows)
        return found.values[name]

    def facts(self) -> dict[str, str]:
        label = {name: source.label for name, source in self.sources.items()}
        facts = {}
        if self.weights is not None:
            facts["Weights"] = f"{label.get('sample_weight', 'given')}, as precisions"
        if self.offset is not None:
            facts["Offset"] = label.get("offset", "given")
        if self.time:
            facts["Time"] = self.time
        if "panel" in label:
            facts["Panel"] = label["panel"]
        if self.clusters:
            by = label.get("cluster", label.get("panel"))
            facts["Clusters"] = f"{self.clusters.count:,}{f', by {by}' if by else ''}"
        if serial := self.serial:
            apart = f"errors up to {serial.lags:,} periods apart may be correlated"
            facts["Serial"] = f"one series; {apart if serial.lags else 'its errors do not overlap'}"
            if serial.n_gaps:
                gaps = f"{serial.n_gaps:,} dropped rows within the series, or skipped dates,"
                facts["Gaps"] = f"{gaps} count as periods"
        return facts


NONE = Roles()


class Given(NamedTuple):
    """The values at all rows of the data, before any is dropped."""

    values: dict[str, Floats]  # NaN where missing; a cluster's is its code
    sources: dict[str, Source]
    rows: Sequence[Hashable]
    timeline: Timeline | None  # if time or panel was given

    @classmethod
    def of(
        cls,
        given: Mapping[str, Any],
        frame: pd.DataFrame | None,
        n: int,
        timeline: Timeline | None = None,
    ) -> "Given":
        """Each role is a `Source`, a column's name, or values. The `timeline` may be known."""
        index = None if frame is None else frame.index
        values: dict[str, Floats] = {}
        sources: dict[str, Source] = {}
        rows = range(n) if index is None else index
        time, panel = given.get("time"), given.get("panel")
        if timeline is None and not (time is None and panel is None):
            timeline = Timeline.of(
                pd.DataFrame(index=rows) if frame is None else frame, time, panel
            )
        for name, value in given.items():
            if timeline and name in ("time", "panel"):
                if source := getattr(timeline, name):
                    sources[name] = source
                continue
            if name == "cluster":
                check_one_way(value, () if frame is None else frame.columns, n)
            if isinstance(value, str | Source):
                if frame is None:
                    raise OptionError(f"{name} names a column, but X has no names. Pass an array.")
                sources[name] = Column(tidy_name(value)) if isinstance(value, str) else value
                value = sources[name].read(frame)
            series = one_for_each_row(name, value, n, index)
            values[name] = _codes(series) if name == "cluster" else _numbers(name, series, rows)
        if "sample_weight" in values:
            _check_usable("sample_weight", values["sample_weight"], rows)
        return cls(values, sources, rows, timeline)

    @property
    def usable(self) -> np.ndarray:
        """The rows that lack no value, and have some weight."""
        usable = self.timeline.is_known if self.timeline else np.ones(len(self.rows), dtype=bool)
        for name, values in self.values.items():
            own = values > 0 if name == "sample_weight" else ~np.isnan(values)
            if len(own) and not own.any():
                zero = "zero or " if name == "sample_weight" else ""
                raise DataError(f"{name} is {zero}missing in every row. Check it, or leave it out.")
            usable &= own
        return usable

    def at(self, used: np.ndarray) -> Roles:
        """The roles of the rows used."""
        if not (self.values or self.sources):
            return NONE
        weights, offset, codes = (
            self.values[name][used] if name in self.values else None for name in NAMES[:3]
        )
        if offset is not None:
            _check_usable("offset", np.where(used, self.values["offset"], 0), self.rows)
        dependence = INDEPENDENT if codes is None else Clusters.of(codes)
        weightless = int(np.sum(self.values.get("sample_weight", 1) == 0))
        return Roles(weights, offset, dependence, self.sources, weightless)


def _codes(labels: pd.Series) -> Floats:
    what = "cluster" if labels.name is None else f"Column {labels.name!r}"
    check_not_rounded(labels, what)
    if labels.dtype.kind == "O":
        labels = merge_compositions(labels.astype("category"))
        look_alikes.check(labels.cat.categories, what, look_alikes.FOR_GROUPS)
    codes = pd.factorize(labels)[0]
    return np.where(codes < 0, np.nan, codes)


def _numbers(name: str, values: pd.Series, rows: Sequence[Hashable]) -> Floats:
    numbers = pd.to_numeric(
        values.astype(object) if values.dtype == "category" else values, "coerce"
    )
    stray = (numbers.isna() | (values.dtype.kind in "mMc")).to_numpy() & values.notna().to_numpy()
    if stray.any():
        at = int(stray.argmax())
        raise DataError(
            f"{name} must hold numbers, and row {plain(rows[at])!r} has {values.iloc[at]!r}. "
            "Correct it, or make it a missing value."
        )
    return numbers.to_numpy(dtype=float, na_value=np.nan, copy=True)


def _check_usable(name: str, values: Floats, rows: Sequence[Hashable]) -> None:
    if (wild := np.abs(values) > 1e150).any():
        raise DataError(
            f"{name} is infinite or undefined in row {plain(rows[int(wild.argmax())])!r}. "
            "Correct the value, or make it missing."
        )
    if name == "sample_weight" and (values < 0).any():
        at = int((values < 0).argmax())
        raise DataError(
            f"sample_weight is negative, {values[at]:g}, in row {plain(rows[at])!r}. "
            "Correct it, or make it zero to drop the row."
        )
