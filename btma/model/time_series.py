"""Put a sample's rows in time order, and say whether they are one series, or a panel."""

import contextlib
from dataclasses import replace

import numpy as np

from btma.core.types import Ints
from btma.errors import DataError, OptionError
from btma.extensions.clusters import Clusters
from btma.extensions.serial import Serial
from btma.formula.sample import Sample
from btma.formula.timeline import Timeline


def arranged(sample: Sample, serial: int | None) -> Sample:
    """The sample in order of unit and time, with the dependence that those and `serial` imply.

    `serial` is the option: a number of periods, None to let the rows decide, or False.
    """
    roles, is_asked = sample.roles, serial is not None and serial is not False
    if sample.is_arranged:
        return sample
    if is_asked and (roles.clusters or (sample.timeline and sample.timeline.units is not None)):
        raise OptionError(
            "serial is for one time series, so it cannot go with cluster or panel. Leave it out: "
            "those allow for any correlation over time within each unit."
        )
    may_be_series = serial is not False and not roles.clusters
    if (timeline := _timeline(sample, is_asked, may_be_series)) is None:
        return sample
    sample = replace(sample, timeline=timeline, is_arranged=True)
    if timeline.label or timeline.units is not None:
        own, groups = timeline.take(sample.positions), sample.reach and sample.reach.groups
        # The response breaks any tie, so that the order given never matters.
        ties = [sample.y] if groups is None else [sample.y, groups[sample.positions]]
        order = np.lexsort([*ties, own.days, own.codes()])
        sample = sample if (np.diff(order) > 0).all() else sample.take(order)
    dependence, units = sample.roles.dependence, timeline.codes()[sample.positions]
    if may_be_series and (units != units[:1]).any():
        dependence = Clusters.of(units)
    elif is_asked or (may_be_series and _is_one_series(sample, timeline)):
        dependence = _series(sample, timeline, serial)
    roles = replace(sample.roles, dependence=dependence, time=timeline.label)
    return replace(sample, roles=roles)


def default_lags(n: int) -> int:
    """The `serial` of n rows with no lead. In a short series, long blocks do harm."""
    return max(min(int(np.cbrt(n)), n // 30) - 1, 0)


def _timeline(sample: Sample, is_asked: bool, may_be_series: bool) -> Timeline | None:
    """The timeline that the user gave, or that the table's dates make; None for a cross-section."""
    given, table = sample.timeline, sample.table
    if given and given.label:
        return given
    if table is None:
        return given or (Timeline.of_rows(sample.n_given) if is_asked else None)
    if not (given or is_asked or may_be_series):
        return None
    found = undated = given or Timeline.of(table, None, None)
    with contextlib.nullcontext() if is_asked else contextlib.suppress(DataError):
        found = undated.with_dates_of(table)
    is_dated = found.is_known[sample.positions]
    if is_asked and not is_dated.all():
        raise DataError(
            f"Row {sample.row(int(is_dated.argmin()))!r} has no time in {found.label}. Correct it, "
            'or drop the row. To take the rows as they stand, pass time="row".'
        )
    steps = np.diff(found.days[~np.isnan(found.days)])
    if is_asked:
        is_by_year = found.label.casefold() == "'year'" and (steps >= 0).all()
        return undated if is_by_year and np.mean(steps == 0) >= 0.5 else found
    is_sorted = (steps > 0).all() or (steps < 0).all()
    return found if found.label and is_dated.all() and (given or is_sorted) else given


def _is_one_series(sample: Sample, timeline: Timeline) -> bool:
    is_panel = timeline.is_by_row and sample.reach and sample.reach.groups is not None
    return bool(timeline.label) and not is_panel and not timeline.repeat()


def _series(sample: Sample, timeline: Timeline, serial: int | None) -> Serial:
    """A row that was dropped keeps its period. Times that are not evenly spaced count one each."""
    if repeat := timeline.repeat():
        raise DataError(
            f"{repeat} serial is for one row at each time, so remove any repeats. For a panel, "
            'name its unit instead, as in panel="firm". To take the rows as they stand, pass '
            'time="row".'
        )
    places = timeline.places()
    times: Ints = np.arange(len(sample.y)) if places is None else places[sample.positions]
    n, horizon = len(times), sample.reach.horizon if sample.reach else 0
    overlap = max(horizon - 1, 0)
    lags = default_lags(n) if serial is None and not horizon else max(serial or 0, overlap)
    if lags and n < 2 * (lags + 1):
        raise DataError(
            f"serial={lags} needs at least {2 * (lags + 1):,} rows, and there are {n:,}. Use a "
            f"{'shorter lead' if lags == overlap else 'smaller serial'}, or more rows."
        )
    return Serial(times, lags, is_implied=serial is None)
