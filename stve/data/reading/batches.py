"""Places a table's readings in time. After this step nothing depends on the file's layout."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from stve.data.days import to_date
from stve.data.local_days import DAY, HOUR, utc_offsets
from stve.data.reading import limits
from stve.data.reading.clocks import Clocks, Probe, settle_clocks
from stve.data.reading.instants import interval_seconds, to_instants
from stve.data.reading.layout import Layout
from stve.data.reading.measures import Measure
from stve.data.reading.numerals import is_numeric, to_numbers
from stve.data.reading.options import ReadOptions
from stve.data.reading.stamps import NONE
from stve.data.reading.table import NothingToRead, Table
from stve.data.reading.value_columns import LOAD
from stve.data.reading.zone_search import zone_with_offsets
from stve.errors import InputError


@dataclass
class Batch:
    """Readings of one quantity from one column."""

    quantity: str
    header: str
    unit: str | None
    names: list[str]
    series: np.ndarray
    rank: np.ndarray  # of each reading's origin
    value: np.ndarray
    start: np.ndarray  # seconds since 1970 in UTC; or days since 1970 if `seconds` is None
    seconds: np.ndarray | None = None
    calendars: list[str | None] = field(default_factory=list)  # for each name
    hours: np.ndarray | None = None  # of each day, if a daily table gives them

    def take(self, rows: np.ndarray) -> "Batch":
        arrays = {name: array[rows] for name, array in vars(self).items() if isinstance(array, np.ndarray)}
        return replace(self, **arrays)


def place_in_time(layout: Layout, measures: list[Measure], options: ReadOptions) -> list[Batch]:
    table, timeline = layout.table, layout.timeline
    measures = [measure for measure in measures if np.isfinite(measure.value).any()]
    if not measures:
        raise NothingToRead(f"{table.label} has no row with both a time and a usable value")
    _check_span(table, timeline.day)
    ranks = np.array(
        [origin.rank for origin in table.origins],
        dtype=np.int16 if table.origins[-1].rank < 2**15 else np.int32,
    )
    rank = np.repeat(ranks, np.diff([*table.first_rows, len(table)]))
    probe = None if timeline.second is None else _probe(layout, measures[0], rank)
    if probe is None or probe.step >= 23 * HOUR:
        return _daily(layout, measures, rank, options)
    table.notes.append(f"Readings are mostly {probe.step / 60:g} minutes apart.")
    if any(measure.quantity == LOAD and measure.unit is None for measure in measures):
        table.notes.append("Load has no unit; it was taken as MW (--unit sets it).")
    clocks = settle_clocks(timeline, probe, options, layout.facts.timezone, table.notes)
    return [_within_days(layout, measure, rank, clocks, probe.step) for measure in measures]


def _check_span(table: Table, day: np.ndarray) -> None:
    first, last = day.min(where=day != NONE, initial=day.max()), day.max()
    if (
        last - first > limits.MAX_SPAN_YEARS * 365.25
        or to_date(first).year < 1800
        or to_date(last).year > 2200
    ):
        odd = first if np.median(day[day != NONE]) > (first + last) / 2 else last
        raise InputError(
            f"{table.place(int(np.argmax(day == odd)))}: {to_date(odd)} makes the dates run from {to_date(first)} to "
            f"{to_date(last)}; the limit is {limits.MAX_SPAN_YEARS} years, between 1800 and 2200"
        )


def _probe(layout: Layout, measure: Measure, rank: np.ndarray) -> Probe:
    valid = np.isfinite(measure.value)
    rows = np.flatnonzero(valid & (measure.series == np.bincount(measure.series[valid]).argmax()))
    wall = layout.timeline.wall(rows)
    # Where files overlap, one copy of each time is enough; a time repeated within a file is evidence.
    order = np.lexsort((rank[rows], wall))
    rows, wall = rows[order], wall[order]
    kept = rank[rows] == rank[rows][np.searchsorted(wall, wall)]
    gaps = np.diff(np.unique(wall))
    if layout.timeline.period or not len(gaps):
        step = layout.timeline.period or (HOUR if wall[0] % DAY else DAY)
    else:
        sizes, counts = np.unique(gaps, return_counts=True)
        step = int(sizes[counts.argmax()] if 4 * counts.max() > len(gaps) else np.median(gaps))
    return Probe(rows[kept], wall[kept], measure.value[rows[kept]], step)


def _daily(layout: Layout, measures: list[Measure], rank: np.ndarray, options: ReadOptions) -> list[Batch]:
    table, timeline, day = layout.table, layout.timeline, layout.timeline.day
    calendar = options.timezone or layout.facts.timezone
    in_utc = timeline.clock == "UTC" or (
        timeline.offset is not None and not timeline.offset[day != NONE].any()
    )
    if timeline.second is not None and in_utc and timeline.second[day != NONE].any():
        if calendar is None:
            raise InputError(
                f"{table.label}: the days begin at a time in UTC that is not midnight; give --timezone"
            )
        wall = timeline.wall(np.flatnonzero(day != NONE))
        day = day.copy()
        day[day != NONE] = (wall + utc_offsets(wall, calendar)) // DAY
    present = np.flatnonzero(np.bincount(day[day != NONE] - day[day != NONE].min()))
    if len(present) > 3 and np.diff(present).min() >= 7:
        raise NothingToRead(
            f"{table.label}: the dates are a week or more apart; daily or finer figures are needed"
        )
    unitless = any(measure.quantity == LOAD and measure.unit is None for measure in measures)
    table.notes.append(
        "One figure a day" + ("; load has no unit and is kept as it is (see --unit)." if unitless else ".")
    )
    hours = next(
        (
            to_numbers(column, ".")
            for column in table.columns
            if column.name == "hours" and is_numeric(column)
        ),
        None,
    )
    batches = []
    for measure in measures:
        batch = Batch(
            measure.quantity,
            measure.header,
            measure.unit,
            measure.names,
            measure.series,
            rank,
            measure.value,
            day,
        )
        batch.calendars, batch.hours = [calendar] * len(measure.names), hours
        valid = np.isfinite(measure.value)
        batches.append(batch if valid.all() else batch.take(valid))
    return batches


def _within_days(layout: Layout, measure: Measure, rank: np.ndarray, clocks: Clocks, step: int) -> Batch:
    table, timeline = layout.table, layout.timeline
    valid = np.isfinite(measure.value)
    rows = slice(None) if valid.all() else np.flatnonzero(valid)
    series, value, rank = measure.series[rows], measure.value[rows], rank[rows]
    # Each file's rows are a series of their own here: they may overlap, or differ in resolution.
    strand = series if len(table.origins) == 1 else _strands(series, rank)
    instants, exists = to_instants(timeline, clocks, rows, strand, value)
    if timeline.period and timeline.second is not None:
        beyond = ~exists & (timeline.second[rows] >= DAY) & (value != 0)
        if beyond.any():
            place = table.place(np.flatnonzero(valid)[beyond.argmax()])
            raise InputError(
                f"{place}: the day has more periods than its hours allow; give the right --timezone"
            )
    batch = Batch(
        measure.quantity, measure.header, measure.unit, measure.names, series, rank, value, instants
    )
    batch.calendars = [clocks.calendar] * len(measure.names)
    if clocks.calendar is None and clocks.stamps is None and timeline.offset is not None:
        batch.calendars = _calendars_from_offsets(table, batch, timeline.offset[rows])
    if not exists.all():
        batch, strand = batch.take(exists), strand[exists]
    if timeline.period:
        batch.seconds = np.full(len(strand), timeline.period, dtype=np.int32)
    else:
        batch.seconds = interval_seconds(strand, batch.start, clocks.ending, step)
    if clocks.ending:
        batch.start -= batch.seconds
    if batch.unit == "MWh":
        batch.value = batch.value * (HOUR / batch.seconds)
    return batch


def _strands(series: np.ndarray, rank: np.ndarray) -> np.ndarray:
    return pd.factorize(rank.astype(np.int64) << 32 | series)[0]


def _calendars_from_offsets(table: Table, batch: Batch, offset: np.ndarray) -> list[str | None]:
    """Each series' own time zone; those whose offsets have the same extremes share one."""
    known = offset != NONE
    if not known.any():
        return batch.calendars
    series, instants, offset = batch.series[known], batch.start[known], offset[known]
    extremes = (
        pd.Series(offset).groupby(series).agg(["min", "max", "size"]).sort_values("size", ascending=False)
    )
    calendars: list[str | None] = [None] * len(batch.names)
    for _, group in extremes.groupby(["min", "max"]):
        rows = series == group.index[0]
        zone = zone_with_offsets(instants[rows], offset[rows])
        if zone is None:
            raise InputError(f"{table.label}: the offsets from UTC fit no time zone; give --timezone")
        for code in group.index:
            calendars[code] = zone
    return calendars
