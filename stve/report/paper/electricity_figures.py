"""Figures of the experiment on GEFCom2012."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, YearLocator
from matplotlib.figure import Figure

from stve.report.paper.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    legend_above,
    log_y,
    panels,
    subtitle,
)
from stve.report.paper.electricity import SHOWN_ZONE, Gefcom, ZoneRun, half_parabolas

SMOOTHING_DAYS = 50

_LOOKS = {
    "stationary": ("Stationary regression", BLUE, "s"),
    "og": ("Online gradient", PURPLE, "^"),
    "mle": ("Kalman filter, MLE", ORANGE, "D"),
    "stve": ("Kalman filter, STVE", GREEN, "o"),
}


def parabolas(data: Gefcom) -> Figure:
    figure, (panel,) = panels(f"Zone {SHOWN_ZONE}: the curve of load against temperature moves", height=5.4)
    grid = np.linspace(data.temperature.min(), data.temperature.max(), 200)
    halves = ((data.train, "First half", BLUE), (data.test, "Second half", RED))
    for (days, name, colour), curve in zip(halves, half_parabolas(data, grid), strict=True):
        load = data.load[SHOWN_ZONE].iloc[days]
        panel.scatter(data.temperature.iloc[days], load, s=9, color=colour, alpha=0.3, linewidths=0)
        label = f"{name}, {load.index[0]:%Y-%m} to {load.index[-1]:%Y-%m}"
        panel.plot(grid, curve, color=colour, linewidth=2.2, label=label)
    panel.set(xlabel="Daily temperature, standardised", ylabel="Daily load, standardised")
    panel.legend(edgecolor="white", framealpha=1, loc="upper center", title="Regression on (1, v, v²)")
    return figure


def load_trend(data: Gefcom) -> Figure:
    figure, (panel,) = panels(f"Zone {SHOWN_ZONE}: load over time")
    load = data.load[SHOWN_ZONE]
    panel.plot(load, color=GREY, linewidth=0.6, label="Daily")
    for days, name, colour in ((183, "Six-month mean", ORANGE), (365, "Yearly mean", BLUE)):
        panel.plot(_moving_mean(load, days), color=colour, linewidth=2.2, label=name)
    panel.set_ylabel("Daily load, standardised")
    legend_above(panel)
    _years(panel)
    return figure


def smoothed_errors(data: Gefcom, run: ZoneRun) -> Figure:
    figure, (panel,) = panels(f"Zone {SHOWN_ZONE}: squared error of the day-ahead forecast")
    test = run.squared_errors.iloc[data.test]
    for model, (name, colour, _) in _LOOKS.items():
        smooth = _moving_mean(run.squared_errors[model], SMOOTHING_DAYS)
        panel.plot(smooth, color=colour, linewidth=1.5, label=f"{name}: {test[model].mean():.3f}")
    panel.axvspan(test.index[0], test.index[-1], color=GREY, alpha=0.1, linewidth=0)
    subtitle(panel, f"Moving mean of {SMOOTHING_DAYS} days; the test half is shaded")
    panel.set(ylabel="Squared error, standardised", ylim=(0, None))
    panel.legend(frameon=False, loc="upper left", title="Mean on the test half", alignment="left")
    _years(panel)
    return figure


def zone_errors(zones: pd.DataFrame) -> Figure:
    figure, (errors, changes) = panels("Mean squared error on the test half, by zone", rows=2, height=7.5)
    for (model, (name, colour, marker)), shift in zip(_LOOKS.items(), (-0.3, -0.1, 0.1, 0.3), strict=True):
        errors.plot(
            zones.index + shift, zones[f"mse_{model}"], marker, color=colour, markersize=5, label=name
        )
    for model, shift in (("mle", -0.17), ("stve", 0.17)):
        change = 100 * (zones[f"mse_{model}"] / zones["mse_og"] - 1)
        changes.bar(zones.index + shift, change, width=0.34, color=_LOOKS[model][1])
    errors.set_ylabel("Squared error, standardised")
    log_y(errors)
    legend_above(errors)
    subtitle(changes, "The two Kalman filters against online gradient; below zero is better")
    changes.axhline(0, color=PURPLE)
    changes.set(xlabel="Zone", ylabel="Change in error, %")
    for panel in (errors, changes):
        _zone_stripes(panel, zones.index)
    return figure


def _zone_stripes(panel: Axes, zones: pd.Index) -> None:
    for zone in zones[::2]:
        panel.axvspan(zone - 0.5, zone + 0.5, color=GREY, alpha=0.1, linewidth=0, zorder=0)
    panel.set(xticks=zones, xlim=(zones[0] - 0.5, zones[-1] + 0.5))
    panel.grid(False, axis="x")


def _moving_mean(series: pd.Series, days: int) -> pd.Series:
    """Centred, over the observed days, and only where the whole window lies within the series."""
    return series.rolling(days, center=True, min_periods=1).mean().iloc[days // 2 : -(days // 2)]


def _years(panel: Axes) -> None:
    panel.xaxis.set_major_locator(YearLocator())
    panel.xaxis.set_major_formatter(DateFormatter("%Y"))
    panel.margins(x=0.005)
