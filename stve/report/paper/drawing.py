"""The look that the figures share. pyplot is not used, so no backend or global setting is touched."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
INK, GREY, FAINT = "#222222", "#8A8A8A", "#E6E6E6"


def panels(title: str, columns: int = 1, rows: int = 1, height: float = 4.6) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, height), layout="constrained", facecolor="white")
    figure.suptitle(title, x=0.008, ha="left", fontsize=13, fontweight="bold", color=INK)
    axes = list(figure.subplots(rows, columns, squeeze=False, sharex=rows > 1).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(GREY)
        panel.tick_params(which="both", color=GREY)
        panel.grid(color=FAINT, linewidth=0.7)
        panel.set_axisbelow(True)
    return figure, axes


def subtitle(panel: Axes, text: str) -> None:
    panel.set_title(text, loc="left", fontsize=10.5, color=INK)


def legend_above(panel: Axes) -> None:
    """In one row over the right-hand corner, where it can hide no data."""
    entries = len(panel.get_legend_handles_labels()[1])
    panel.legend(frameon=False, ncols=entries, loc="lower right", bbox_to_anchor=(1, 0.98), borderpad=0)


def log_y(panel: Axes, steps: tuple[float, ...] = (1, 2, 5)) -> None:
    """A logarithmic axis labelled in plain numbers."""
    panel.set_yscale("log")
    panel.yaxis.set_major_locator(LogLocator(subs=steps))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.yaxis.set_minor_formatter(NullFormatter())


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=130)
