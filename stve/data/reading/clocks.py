"""Decides what the stamps mean: on which clock they are, which end they mark, and whose days they make."""

from typing import NamedTuple

import numpy as np

from stve.data.local_days import DAY, HOUR, Clock, offset_name
from stve.data.reading.options import ReadOptions
from stve.data.reading.stamps import NONE
from stve.data.reading.timeline import Timeline
from stve.data.reading.zone_search import COMMON_ZONES, count_evidence, stamp_evidence, zone_with_dates


class Probe(NamedTuple):
    """One series that stands for the table, in order of time."""

    moments: np.ndarray
    wall: np.ndarray
    value: np.ndarray
    step: int


class Clocks(NamedTuple):
    stamps: str | None  # None: no clock changes, or each row has its offset
    calendar: str | None  # None: that of the stamps
    ending: bool
    # 1 where `02:00` ends the hour before a clock change on the old clock, rather than naming an instant.
    lead: int


def settle_clocks(
    timeline: Timeline, probe: Probe, options: ReadOptions, place: str | None, notes: list[str]
) -> Clocks:
    """`place` is the time zone that the file gives for its location."""
    calendar = options.timezone or place
    stated = options.clock or timeline.clock
    offsets = None if timeline.offset is None else timeline.offset[probe.moments]
    has_offsets = offsets is not None and bool(np.all(offsets != NONE))
    ending = _is_ending(timeline, probe, options, stated or calendar, notes)
    clock, lead = None, 0
    if has_offsets:
        notes.append("Each stamp has its offset from UTC.")
    elif stated or calendar:
        clock, lead = _checked_clock(str(stated or calendar), timeline, probe, ending, notes)
        calendar = calendar or stated
    else:
        clock, lead = _inferred_clock(timeline, probe, ending, notes)
        calendar = clock
    if timeline.local_day is not None and not (options.timezone or place):
        middle = probe.wall + (-1 if ending else 1) * (probe.step // 2)
        calendar = zone_with_dates(middle, timeline.local_day[probe.moments]) or calendar
    return Clocks(clock, calendar, ending, lead)


def _is_ending(
    timeline: Timeline, probe: Probe, options: ReadOptions, zone: str | None, notes: list[str]
) -> bool:
    if timeline.period:
        notes.append(f"Periods of {timeline.period // 60} minutes are counted from midnight.")
        return False
    ending, reason = timeline.ending, "as the file shows"
    if options.stamps:
        ending, reason = options.stamps == "ending", "as asked"
    elif ending is None:
        wall = timeline.wall[timeline.valid]
        span = np.array([wall.min(), wall.max()])
        spans = [span, Clock.of(options.timezone, *span).wall(span)] if zone == "UTC" else [span]
        if any(first % DAY == probe.step <= HOUR and (last + probe.step) % DAY for first, last in spans):
            ending, reason = True, "since the first is one interval past midnight (--stamps beginning if not)"
        elif zone and stamp_evidence(probe.wall - 1, probe.step, zone) > max(
            0, stamp_evidence(probe.wall, probe.step, zone)
        ):
            ending, reason = True, "as the clock changes show (--stamps beginning if not)"
        else:
            ending, reason = False, "since nothing shows otherwise (--stamps ending if they end it)"
    notes.append(f"Stamps mark the {'end' if ending else 'beginning'} of each interval, {reason}.")
    return ending


def _evidence(zone: str, timeline: Timeline, probe: Probe, ending: bool) -> tuple[int, int]:
    """The support for a zone's clock changes, and the lead that gives it."""
    if timeline.period:
        return count_evidence(timeline.day[probe.moments], timeline.period, zone), 0
    return max((stamp_evidence(probe.wall - lead, probe.step, zone), lead) for lead in range(1 + ending))


def _inferred_clock(
    timeline: Timeline, probe: Probe, ending: bool, notes: list[str]
) -> tuple[str | None, int]:
    # Numbered periods do not show the hour of a change; half-hourly ones are the British custom.
    zones = ("Europe/London", *COMMON_ZONES) if timeline.period == 1800 else COMMON_ZONES
    evidence = {zone: _evidence(zone, timeline, probe, ending) for zone in zones}
    zone = max(evidence, key=evidence.__getitem__)
    if evidence[zone][0] <= 0:
        notes.append(
            "No time zone is named and no clock change shows, so each day has 24 hours (see --timezone)."
        )
        return None, 0
    notes.append(
        f"No time zone is named; the clock changes when that of {zone} does (--timezone sets the zone)."
    )
    return zone, evidence[zone][1]


def _checked_clock(
    zone: str, timeline: Timeline, probe: Probe, ending: bool, notes: list[str]
) -> tuple[str, int]:
    """Many operators stay on standard time all year, which shows as readings in the hour that is skipped."""
    support, lead = _evidence(zone, timeline, probe, ending)
    clock = Clock.of(zone, probe.wall[0], probe.wall[-1])
    skipped = np.flatnonzero(clock.shifts(probe.wall - lead) > 0)
    if support < 0 and len(skipped) and not _are_placeholders(probe, skipped):
        standard = offset_name(int(clock.offsets.min()))
        notes.append(
            f"The stamps run through the hour that {zone} skips, so they were read as its standard time, "
            f"{standard} (--clock UTC if they are in UTC)."
        )
        return standard, 0
    notes.append(f"The stamps are on the clock of {zone}.")
    if support < 0:
        notes.append(
            "They do not follow its clock changes: a skipped hour was left out and a repeated hour filled "
            "(--clock names another clock for the stamps, such as UTC)."
        )
    return zone, lead


def _are_placeholders(probe: Probe, rows: np.ndarray) -> bool:
    """Whether a skipped hour was padded with zeros, with a copy of a neighbour, or with their mean."""

    def near(distance: int) -> np.ndarray:
        return probe.value[np.clip(rows + distance, 0, len(probe.value) - 1)]

    value, hour = probe.value[rows], max(1, HOUR // probe.step)
    copied = (value == 0) | np.any([value == near(distance) for distance in (-hour, -1, 1, hour)], axis=0)
    return bool(np.all(copied | np.isclose(value, (near(-1) + near(1)) / 2, rtol=1e-4, atol=0)))
