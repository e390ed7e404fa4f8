"""The system total: the sum of the zones' forecasts, with an interval calibrated on its own errors."""

from collections.abc import Collection

import numpy as np

from stve.forecasting.block import CHAMPION, NO_WEATHER, Block
from stve.forecasting.models import QUANTILES

CALIBRATION_DAYS = 365
MEMBERSHIP_DAYS = 28
_FEWEST_ERRORS = 20
_TOLERATED_MISSING_SHARE = 0.01


def total_name(wanted: str, zones: Collection[str]) -> str:
    while wanted in zones:
        wanted += " of zones"
    return wanted


def is_sum_of_others(load: np.ndarray) -> np.ndarray:
    """Which of the (Z, T) zones is an operator's own total, and so must not be counted twice."""
    whole_days = load[:, ~np.isnan(load).any(axis=0)]
    if len(load) < 3 or whole_days.shape[1] < 3:
        return np.zeros(len(load), bool)
    others = whole_days.sum(axis=0) - whole_days
    return np.asarray(
        np.median(np.abs(whole_days - others), axis=1) <= 0.002 * np.abs(whole_days).mean(axis=1)
    )


def total_load(load: np.ndarray, started: np.ndarray) -> np.ndarray:
    """The daily sum over the zones that have `started`, both (Z, T).

    Among thousands of meters one is always missing, so up to 1 % of the zones may stand in with their load
    of a week before, or none. With more missing the total is unknown.
    """
    missing = started & np.isnan(load)
    week_before = np.concatenate([np.full((len(load), 7), np.nan), load], axis=1)[:, : load.shape[1]]
    total = np.nansum(np.where(missing, week_before, load), axis=0)
    known = started.any(axis=0) & (missing.sum(axis=0) <= _TOLERATED_MISSING_SHARE * started.sum(axis=0))
    return np.where(known, total, np.nan)


def sum_zones(block: Block, members: np.ndarray, name: str) -> Block:
    """The members' sum. Its quantiles are the sums of theirs: right only if all zones err together."""
    forecast, quantiles = block.forecast[members], block.quantiles[members]
    published = ~np.isnan(forecast[..., CHAMPION : CHAMPION + 1])
    # A zone that fell back has a champion only, and the other models then have no total.
    complete = (np.isnan(forecast) != published).all(axis=0) & published.any(axis=0)
    weather = block.weather[members]
    least_certain = np.where(weather == NO_WEATHER, -1, weather).max(axis=0)
    return Block(
        block.first_origin,
        (name,),
        np.where(complete, np.nansum(forecast, axis=0), np.nan)[None],
        np.where(complete[..., None], np.nansum(quantiles, axis=0), np.nan)[None],
        np.where(least_certain < 0, NO_WEATHER, least_certain)[None].astype(np.int8),
        block.fell_back[members].any(axis=0)[None],
        np.zeros_like(block.version[:1]),
    )


def spread_of(total: Block) -> np.ndarray:
    """(O, L, M): the width of the summed band, the unit in which the total's errors are measured."""
    return total.quantiles[0, ..., -1] - total.quantiles[0, ..., 0]


def calibrate(total: Block, past_forecast: np.ndarray, past_spread: np.ndarray, actual: np.ndarray) -> None:
    """Replace the summed quantiles by those of the total's own past errors, per lead and model.

    The past arrays hold the CALIBRATION_DAYS origins before the block's; `actual` holds the total load on
    those days and the block's origins. An origin uses only errors whose day has ended.
    """
    forecast = np.concatenate([past_forecast, total.forecast[0]])
    spread = np.concatenate([past_spread, spread_of(total)])
    errors = np.full(forecast.shape, np.nan)  # by the day forecast
    for lead in range(1, forecast.shape[1] + 1):
        made = np.s_[:-lead, lead - 1]
        errors[lead:, lead - 1] = (actual[lead:, None] - forecast[made]) / np.where(
            spread[made] > 0, spread[made], np.nan
        )
    for origin in range(total.forecast.shape[1]):
        now = CALIBRATION_DAYS + origin
        levels, count = _conformal_quantiles(errors[now - CALIBRATION_DAYS + 1 : now + 1])
        own = forecast[now, ..., None] + spread[now, ..., None] * levels
        np.copyto(total.quantiles[0, origin], own, where=(count >= _FEWEST_ERRORS)[..., None])


def _conformal_quantiles(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order statistics at level × (n + 1) along the first axis, NaN left out, and n."""
    ordered = np.sort(np.moveaxis(errors, 0, -1), axis=-1)
    count = (~np.isnan(ordered)).sum(axis=-1)
    rank = np.clip(np.array(QUANTILES) * (count[..., None] + 1) - 1, 0, np.maximum(count[..., None] - 1, 0))
    below = np.take_along_axis(ordered, np.floor(rank).astype(int), axis=-1)
    above = np.take_along_axis(ordered, np.ceil(rank).astype(int), axis=-1)
    return below + (rank % 1) * (above - below), count
