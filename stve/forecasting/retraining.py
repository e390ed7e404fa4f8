"""When a zone is due for retraining."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

# One wild day is a fault or a feast, not a drift, so no day counts for more than this many deviations.
_CLIP = 5.0


class RetrainingSettings(BaseModel):
    """A zero switches off the trigger it belongs to."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    enabled: bool = Field(True, description="False leaves only new zones and `stve retrain`")
    max_age_days: int = Field(180, ge=0, description="Retrain this long after the last attempt")
    drift_days: int = Field(10, ge=3, le=60, description="Window over the standardised innovations")
    drift_mean: float = Field(4.0, ge=0, description="Limit on their mean, in standard errors")
    drift_variance: float = Field(5.0, ge=0, description="Limit on their mean square, which should be 1")
    drift_level: float = Field(8.0, ge=0, description="Limit on two in a row; this passes the cool-down")
    losing_days: int = Field(28, ge=7, le=365, description="Window over which baselines are compared")
    losing_ratio: float = Field(
        1.5, ge=0, description="Limit on the champion's MSE over OG's or stationary's"
    )
    revised_days: int = Field(1, ge=0, description="Retrain once this many training days were revised")
    on_changed_settings: bool = Field(True, description="Retrain when a zone's model settings change")
    cool_down_days: int = Field(14, ge=0, description="Quiet days after a trigger")
    holdout_days: int = Field(28, ge=7, description="Recent days kept from a new fit, to judge it on")
    max_per_run: int = Field(
        50, ge=1, description="Zones retrained after a daily run; the rest wait their turn"
    )

    @property
    def window_days(self) -> int:
        return max(self.drift_days, self.losing_days, self.cool_down_days + 2)


@dataclass(frozen=True, eq=False)
class Signal:
    """One trigger over Z zones and T days: where it fires, and the figure to record."""

    kind: str
    fires: np.ndarray
    value: np.ndarray
    wording: str
    # Passes the cool-down, so that a mild trigger cannot hide a break that comes right after it.
    urgent: bool = False

    def describe(self, zone: int, day: int) -> str:
        return self.wording.format(self.value[zone, day])


def drift_signals(innovations: np.ndarray, settings: RetrainingSettings) -> Iterator[Signal]:
    """From (Z, T) standardised innovations, which are independent N(0, 1) while the model holds."""
    window = settings.drift_days
    clipped = np.clip(innovations, -_CLIP, _CLIP)
    count = _rolling_sum(~np.isnan(clipped), window)
    count[count < 0.7 * window] = np.nan
    if settings.drift_mean:
        mean = _rolling_sum(clipped, window) / np.sqrt(count)
        wording = f"the mean innovation of {window} days is {{:+.1f}} standard errors"
        yield Signal("drift in mean", np.abs(mean) > settings.drift_mean, mean, wording)
    if settings.drift_variance:
        square = _rolling_sum(clipped**2, window) / count
        wording = f"the innovations of {window} days have {{:.1f}} times the expected variance"
        yield Signal("drift in variance", square > settings.drift_variance, square, wording)
    if settings.drift_level:
        yield _level_signal(innovations, settings)


def _level_signal(innovations: np.ndarray, settings: RetrainingSettings) -> Signal:
    """Two days in a row far out on one side. Only the first such pair in a cool-down's length fires."""
    sides = _rolling_sum(np.sign(innovations) * (np.abs(innovations) > settings.drift_level), 2)
    pairs = np.abs(sides) == 2
    fires = pairs & (_rolling_sum(pairs, settings.cool_down_days + 1) == 1)
    wording = "the innovations of 2 days average {:+.1f} standard deviations"
    return Signal("drift in level", fires, _rolling_sum(innovations, 2) / 2, wording, urgent=True)


def losing_signal(
    name: str, errors: np.ndarray, baseline_errors: np.ndarray, settings: RetrainingSettings
) -> Signal:
    """From the (Z, T) day-ahead errors of the champion and of the baseline called `name`."""
    window = settings.losing_days
    both = ~np.isnan(errors + baseline_errors)
    reference = _rolling_sum(np.where(both, baseline_errors**2, 0), window)
    reference[(reference <= 0) | (_rolling_sum(both, window) < 0.7 * window)] = np.nan
    ratio = _rolling_sum(np.where(both, errors**2, 0), window) / reference
    fires = (ratio > settings.losing_ratio) & bool(settings.losing_ratio)
    return Signal(f"losing to {name}", fires, ratio, f"the MSE of {window} days is {{:.2f}} times {name}'s")


def after_cool_down(
    fires: np.ndarray, urgent: np.ndarray, first_day: int, last_fired: np.ndarray, cool_down: int
) -> np.ndarray:
    """`fires`, (Z, T), without the days that follow a trigger too closely. `last_fired` may hold NaN."""
    allowed = np.zeros_like(fires)
    for offset in np.flatnonzero(fires.any(axis=0)):
        day = first_day + offset
        allowed[:, offset] = urgent[:, offset] | (fires[:, offset] & ~(day - last_fired <= cool_down))
        last_fired = np.where(allowed[:, offset], day, last_fired)
    return allowed


def _rolling_sum(values: np.ndarray, window: int) -> np.ndarray:
    padded = np.pad(np.nan_to_num(values.astype(float)), ((0, 0), (window - 1, 0)))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, window, axis=1).sum(axis=-1))
