"""Figures about the estimator and the filter."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stve.report.paper.drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    legend_above,
    log_y,
    panels,
    subtitle,
)
from stve.report.paper.synthetic import ETA2, FEATURES, FRACTION, SIGMA2, Tracking, decay_exponent, gap_ratio


def error_decay(errors: pd.DataFrame) -> Figure:
    figure, axes = panels(f"STVE's error against the length of the series (n = {FEATURES})", columns=2)
    titles = {"sigma2": f"Process noise, σ² = {SIGMA2:g}", "eta2": f"Observation noise, η² = {ETA2:g}"}
    for panel, (variance, title) in zip(axes, titles.items(), strict=True):
        _decay_panel(panel, errors, variance)
        subtitle(panel, title)
    axes[0].set_ylabel("Mean absolute error, ± its standard error")
    return figure


def _decay_panel(panel: Axes, errors: pd.DataFrame, variance: str) -> None:
    noises = errors.groupby("noise", sort=False)
    for (noise, rows), colour, marker in zip(noises, (BLUE, ORANGE, GREEN), "os^", strict=True):
        label = f"{noise}: $T^{{{decay_exponent(rows, variance):.2f}}}$"
        size, spread = rows[f"{variance}_error"], rows[f"{variance}_error_se"]
        panel.errorbar(rows["T"], size, spread, color=colour, marker=marker, markersize=5, label=label)
    lengths = errors["T"].unique()
    constant = np.exp(np.log(errors[f"{variance}_error"] * errors["T"] ** 0.5).mean())
    panel.plot(lengths, constant / lengths**0.5, "--", color=INK, linewidth=1, label=r"const / $\sqrt{T}$")
    panel.set(xscale="log", xlabel="T")
    panel.set_xticks(lengths, [f"{length:,}" for length in lengths])
    panel.set_xticks([], minor=True)
    log_y(panel, (1, 2, 3, 5))
    panel.legend(frameon=False)


def spectra(named: dict[str, np.ndarray]) -> Figure:
    """Each spectrum is χ² in falling order."""
    figure, axes = panels("Spectra of R: the gap that lets STVE tell σ² from η²", columns=len(named))
    for panel, (name, chi2) in zip(axes, named.items(), strict=True):
        rank = np.arange(1, len(chi2) + 1)
        top_mean, p = np.cumsum(chi2) / rank, int(FRACTION * len(chi2))
        panel.plot(rank, chi2, color=BLUE, label=r"$\chi_p^2$")
        panel.plot(rank, top_mean, color=ORANGE, label=r"mean of the p largest, $\|R'\|^2/p$")
        panel.axhline(chi2.mean(), color=GREEN, label=r"mean of all, $\|R\|^2/T$")
        panel.plot([p, p], [chi2.mean(), top_mean[p - 1]], "o:", color=INK, markersize=4)
        note = f"p = {p}: gap ratio {gap_ratio(chi2):.2f}"
        panel.annotate(note, (p, top_mean[p - 1]), (6, 5), textcoords="offset points")
        panel.set(xlabel="p", xlim=(0, len(chi2)), ylim=(0, None))
        subtitle(panel, f"{name}, {len(chi2)} observed days")
    axes[-1].legend(frameon=False)
    return figure


def lag_and_overfit(run: Tracking) -> Figure:
    figure, axes = panels(
        "Why the variances matter: one drifting level, three Kalman filters", rows=3, height=7
    )
    looks = (("too small, lags", BLUE), ("true", GREEN), ("too large, chases the noise", RED))
    for panel, (sigma2, filtered), (effect, colour) in zip(axes, run.filtered.items(), looks, strict=True):
        panel.plot(run.observed, ".", color=GREY, markersize=4, label="observations")
        panel.plot(run.state, color=INK, linewidth=0.9, label="true level")
        panel.plot(filtered, color=colour, linewidth=1.8)
        error = np.mean((filtered - run.state) ** 2)
        subtitle(panel, f"σ² = {sigma2:g}: {effect}. Mean squared distance from the level: {error:.2f}")
        panel.margins(x=0.005)
    legend_above(axes[0])
    axes[-1].set_xlabel("t")
    return figure
