"""From times on the file's clock to intervals in UTC."""

import numpy as np
import pandas as pd

from stve.data.intervals import run_starts, series_blocks
from stve.data.local_days import DAY, HOUR, Clock, day_hours
from stve.data.reading.clocks import Clocks
from stve.data.reading.stamps import NONE
from stve.data.reading.timeline import Timeline

# A spacing that repeats this often in a row is the resolution there, not a series of holes.
_REGULAR_RUN = 12


def to_instants(
    timeline: Timeline, clocks: Clocks, rows: np.ndarray | slice, series: np.ndarray, value: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The instant of each reading's stamp, and whether there is such a time."""
    wall = timeline.wall(rows)
    exists = np.ones(len(wall), dtype=bool)
    clock = Clock.of(clocks.stamps, wall.min(), wall.max())
    if len(clock.changes):
        shift = clock.shifts(wall - clocks.lead)
        instants = clock.instants(wall - clocks.lead) + clocks.lead
        twice = np.flatnonzero(shift < 0)
        instants[twice] -= shift[twice] * _is_second_pass(series[twice], wall[twice], value[twice])
        exists = shift <= 0
    else:
        instants = wall - clock.offsets[0]
    if timeline.period:
        _count_from_midnight(timeline, clocks.stamps, clock, rows, series, instants, exists)
    if timeline.offset is not None:
        offset = timeline.offset[rows]
        np.subtract(wall, offset, out=instants, where=offset != NONE)
        exists |= offset != NONE
    return instants, exists


def _is_second_pass(series: np.ndarray, wall: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Of two readings at a time that the clock shows twice, the later row; copies go with their original."""
    groups = pd.Series(value).groupby([series, wall])
    doubled = groups.transform("size") > 2
    return np.where(
        doubled & (groups.transform("nunique") > 1), value != groups.transform("first"), groups.cumcount() > 0
    )


def _count_from_midnight(
    timeline: Timeline,
    zone: str | None,
    clock: Clock,
    rows: np.ndarray | slice,
    series: np.ndarray,
    instants: np.ndarray,
    exists: np.ndarray,
) -> None:
    """Correct the numbered periods of short and long days in place.

    Publishers number them 1 to 23, or leave out 2 or 3; they repeat 2, or go on to 25. A day that has the
    right count is laid out in order, whichever it is.
    """
    assert timeline.second is not None and timeline.period
    day, second = timeline.day[rows], timeline.second[rows]
    length = day_hours(day, zone) * HOUR
    exists &= second < np.maximum(length, DAY)
    odd = np.flatnonzero(length != DAY)
    day, second, length = day[odd], second[odd], length[odd]
    groups = pd.Series(second).groupby([series[odd], day])
    whole = groups.transform("size").to_numpy() * timeline.period == length
    elapsed = np.where(whole, (groups.rank(method="first").to_numpy() - 1) * timeline.period, second)
    top = groups.transform("max").to_numpy()
    counted = whole | np.where(length > DAY, top >= DAY, top < length)
    instants[odd[counted]] = (clock.instants(day.astype(np.int64) * DAY) + elapsed)[counted]
    exists[odd[counted]] = (elapsed < length)[counted]


def interval_seconds(series: np.ndarray, instants: np.ndarray, ending: bool, usual: int) -> np.ndarray:
    """How long each reading lasts: until its neighbour, unless a hole lies between them."""
    seconds = np.empty(len(instants), dtype=np.int32)
    for rows in series_blocks(series):
        key = (series[rows].astype(np.int64) << 36) + (-instants[rows] if ending else instants[rows])
        order = np.argsort(key, kind="stable")
        distinct = run_starts(key[order])
        lengths = _lengths(key[order][distinct], series[rows][order][distinct], usual)
        seconds[rows[order]] = lengths[np.cumsum(distinct) - 1]
    return seconds


def _lengths(times: np.ndarray, series: np.ndarray, usual: int) -> np.ndarray:
    gap = np.diff(times, append=times[-1] + 2 * DAY)
    runs = np.flatnonzero(run_starts(gap))
    sizes = np.diff(runs, append=len(gap))
    regular = np.repeat((sizes >= _REGULAR_RUN) & (gap[runs] <= max(HOUR, usual)), sizes)
    if not regular.any():
        resolution = np.full(len(gap), usual)
    else:
        # A resolution holds until another sets in; a series' first readings take the first one in it.
        known = np.flatnonzero(regular)
        before = known[np.maximum(np.cumsum(regular) - 1, 0)]
        after = known[np.minimum(np.cumsum(regular), len(known) - 1)]
        resolution = np.where(
            series[before] == series, gap[before], np.where(series[after] == series, gap[after], usual)
        )
    return np.where(2 * gap < 3 * resolution, gap, resolution)
