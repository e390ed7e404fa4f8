"""When each row was measured, as the file writes it."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stve.data.local_days import DAY, HOUR
from stve.data.reading import vocabulary
from stve.data.reading.declarations import Declared, clock_in
from stve.data.reading.spellings import OFFSET_HOURS, period_number, split_stamp
from stve.data.reading.stamps import NONE, DayOrder, Stamps, day_number, read_stamps, read_times
from stve.data.reading.table import Column, Table
from stve.data.reading.time_columns import TimeColumns, has_times, is_ending

_PERIOD_SECONDS = {25: 3600, 50: 1800, 100: 900, 150: 600, 300: 300}


@dataclass
class Timeline:
    day: np.ndarray  # NONE where a row has no time
    second: np.ndarray | None = None  # on the file's clock; None for daily figures
    offset: np.ndarray | None = None  # from UTC, NONE where a row gives none
    local_day: np.ndarray | None = None  # where the stamps are in UTC and another column has the local date
    period: int | None = None  # seconds in a numbered period
    ending: bool | None = None  # whether stamps end their intervals, if the file says
    clock: str | None = None

    def wall(self, rows: np.ndarray | slice) -> np.ndarray:
        assert self.second is not None
        return self.day[rows].astype(np.int64) * DAY + self.second[rows]


def read_timeline(table: Table, columns: TimeColumns, facts: Declared, day_first: bool | None) -> Timeline:
    within_days = bool(columns.time or columns.periods or (columns.stamp and has_times(columns.stamp)))
    order = DayOrder(day_first, within_days, _is_american(columns))
    stamps = read_stamps(table, columns.stamp, order) if columns.stamp else _from_parts(columns.parts)
    timeline = Timeline(
        stamps.day, stamps.second if within_days else None, stamps.offset if within_days else None
    )
    is_range = stamps.is_range
    if columns.time or columns.periods:
        timeline.day = _fill_down(stamps.day, columns.used[0])
        timeline.offset = None
        is_range = (
            _add_time(timeline, columns.time) if columns.time else _add_periods(timeline, columns.periods)
        )
    if timeline.second is None:
        return timeline
    timeline.day = np.where(timeline.second == NONE, NONE, timeline.day)
    timeline.clock = next(filter(None, (clock_in(column.name) for column in columns.used)), facts.clock)
    timeline.ending = False if is_range or timeline.period else _stated_ending(timeline, columns, facts)
    if columns.zone:
        offsets = [
            round(OFFSET_HOURS[text.lower()] * HOUR) if text.lower() in OFFSET_HOURS else NONE
            for text in columns.zone.labels
        ]
        timeline.offset = np.array(offsets, dtype=np.int32)[columns.zone.encoded[0]]
    elif columns.local:
        _add_local(timeline, read_stamps(table, columns.local, order), has_times(columns.local))
    return timeline


def _is_american(columns: TimeColumns) -> bool:
    texts = [text for column in columns.every for text in (column.name, *column.sample[:5])]
    return any(re.search(r"(?<![a-z])[ecmp][sdp]t\b", text, re.IGNORECASE) for text in texts)


def _whole_numbers(column: Column) -> np.ndarray:
    numbers = [period_number(text) for text in column.labels]
    return np.array([NONE if number is None else number for number in numbers], dtype=np.int32)[
        column.encoded[0]
    ]


def _from_parts(parts: list[Column]) -> Stamps:
    year, month, day = (
        np.array([int(text) if re.fullmatch(r"[0-9]{1,4}", text) else 0 for text in part.labels])[
            part.encoded[0]
        ]
        for part in parts
    )
    codes, keys = pd.factorize((year * 10_000 + month) * 10_000 + day)
    days = [
        day_number(key // 10**8, key // 10**4 % 10**4, key % 10**4) if key >= 10**11 else NONE
        for key in keys.tolist()
    ]
    return Stamps(np.array(days, dtype=np.int32)[codes], None, None, False)


def _fill_down(day: np.ndarray, column: Column) -> np.ndarray:
    """Spreadsheets often give the date only on a day's first row."""
    blank = np.array([not text for text in column.labels])[column.encoded[0]]
    return day[np.maximum.accumulate(np.where(blank, 0, np.arange(len(day))))] if blank.any() else day


def _add_time(timeline: Timeline, column: Column) -> bool:
    codes, labels = column.encoded
    _, times, ranges = zip(*map(split_stamp, labels), strict=True)
    texts = tuple(
        time or (label.zfill(4) if label else "none") for time, label in zip(times, labels, strict=True)
    )
    second, offset, dashed = read_times(texts)
    timeline.second, timeline.offset = second[codes], None if offset is None else offset[codes]
    return any(ranges) or dashed


def _add_periods(timeline: Timeline, columns: list[Column]) -> bool:
    number, *finer = map(_whole_numbers, columns)
    valid = (number != NONE) & (timeline.day != NONE)
    first, top = min(1, number[valid].min(initial=1)), number[valid].max(initial=0)
    step = next((seconds for most, seconds in _PERIOD_SECONDS.items() if top <= most), 300)
    second = (number - first) * step
    if finer and vocabulary.MINUTE.make_up(columns[1].name):
        second = number * HOUR + finer[0] * 60
    elif finer:
        timeline.period = HOUR // max(1, int(finer[0].max()))
        second += (finer[0] - 1) * timeline.period
    elif first == 1 or top != 23:  # hours 0 to 23 are times on a clock
        timeline.period = step
    timeline.second = np.where(valid & (finer[0] != NONE if finer else True), second, NONE).astype(np.int32)
    return False


def _stated_ending(timeline: Timeline, columns: TimeColumns, facts: Declared) -> bool | None:
    assert timeline.second is not None
    if any(map(is_ending, columns.used)):
        return True
    if any(vocabulary.BEGINNING.occur_in(column.name) for column in columns.used):
        return False
    seconds = timeline.second[:2000][timeline.day[:2000] != NONE]
    for short in (1, 60):  # 00:59:59 and 00:59 stand for the end of the hour
        if len(seconds) > 1 and np.all((seconds + short) % 900 == 0):
            timeline.second = timeline.second + short
            return True
    return True if facts.ending or timeline.second.max() == DAY else None


def _add_local(timeline: Timeline, local: Stamps, timed: bool) -> None:
    assert timeline.second is not None
    if not timed or local.second is None:
        timeline.local_day = local.day
        return
    valid = (timeline.day != NONE) & (local.day != NONE)
    offset = (local.day.astype(np.int64) - timeline.day) * DAY + local.second - timeline.second
    if np.all((offset[valid] % 900 == 0) & (np.abs(offset[valid]) <= 14 * HOUR)):
        timeline.day, timeline.second = np.where(timeline.day == NONE, NONE, local.day), local.second
        timeline.offset, timeline.clock = offset.astype(np.int32), None
