"""What `stve run` costs as zones and history grow: `python -m benchmarks.scale`.

Every figure is the whole command, with Prefect and MLflow embedded and default settings. Each zone has its
own temperature, and each day arrives as a file of its own.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from stve.data.days import to_date
from stve.forecasting.streaming import checkpoint_day

# A day on which every zone's checkpoint moves on, as happens each fortnight.
LAST_DAY = pd.Timestamp(to_date(checkpoint_day(20_300)))
FOUR_YEARS = 1461
ROWS_PER_FILE = 15_000_000


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:6.1f} s {self.gigabytes:5.2f} GB"


def made_up(
    zones: int, dates: pd.DatetimeIndex, level: np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    """Load on `dates`; `level`, the zones' slowly drifting log size, is carried on in place."""
    shape = len(dates), zones
    season = -10 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy()[:, None] - 15) / 365.25)
    temperature = 12 + season + random.normal(0, 3, shape)
    drift = level + random.normal(0, 0.002, shape).cumsum(axis=0)
    level[:] = drift[-1]
    effects = 0.002 * (temperature - 16) ** 2 - 0.08 * (dates.day_of_week.to_numpy()[:, None] >= 5)
    return pd.DataFrame(
        {
            "date": dates.repeat(zones),
            "zone": pd.Categorical.from_codes(
                np.tile(np.arange(zones), len(dates)), [f"feeder-{n}" for n in range(zones)]
            ),
            "load": np.exp(drift + effects + random.normal(0, 0.015, shape)).ravel(),
            "temperature": temperature.ravel().round(2),
        }
    )


def run(folder: Path) -> Cost:
    """Wall time, and the peak of the memory of the command and its child processes together."""
    started, peak, done = time.perf_counter(), 0, threading.Event()
    with (folder / "log").open("a") as log:
        process = psutil.Popen(
            [sys.executable, "-m", "stve_flows", "run", "--dir", folder],
            stdout=subprocess.DEVNULL,
            stderr=log,
        )
    threading.Thread(target=lambda: (process.wait(), done.set())).start()
    while not done.wait(0.1):
        try:
            peak = max(
                peak, sum(part.memory_info().rss for part in (process, *process.children(recursive=True)))
            )
        except psutil.Error:
            continue
    if process.returncode or "MLflow failed" in (folder / "log").read_text():
        raise SystemExit((folder / "log").read_text())
    return Cost(time.perf_counter() - started, peak / 1e9)


def measure(folder: Path, zones: int, history: int, mornings: int) -> Cost:
    """Returns the plain mornings' median time and highest memory. The last morning is the heaviest."""
    random = np.random.default_rng(0)
    level, dates = random.normal(6, 1, zones), pd.date_range(end=LAST_DAY, periods=history + mornings)
    (folder / "data").mkdir(parents=True)
    step = max(ROWS_PER_FILE // zones, 1)
    settings = 'country = "US"\n'
    for start in range(0, history, step):
        made_up(zones, dates[start : min(start + step, history)], level, random).to_parquet(
            folder / f"data/history{start}.parquet"
        )
        settings += f'[[files]]\npath = "data/history{start}.parquet"\n'
    made_up(zones, dates[history : history + 1], level, random).to_csv(folder / "data/day0.csv", index=False)
    (folder / "stve.toml").write_text(settings + '[[files]]\npath = "data/day*.csv"\n')
    print(f"{zones:6,} zones, {history:6,} days: first run {run(folder)}", end="", flush=True)
    costs = []
    for morning in range(1, mornings):
        day = dates[history + morning : history + morning + 1]
        made_up(zones, day, level, random).to_csv(folder / f"data/day{morning}.csv", index=False)
        if day[0] == LAST_DAY:
            with (folder / "stve.toml").open("a") as file:
                file.write("[retraining]\nmax_age_days = 1\n")
        costs.append(run(folder))
    *plain, heaviest = costs
    daily = Cost(statistics.median(cost.seconds for cost in plain), max(cost.gigabytes for cost in plain))
    print(f"; daily run {daily}; with checkpoints and retraining {heaviest}", flush=True)
    return daily


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--zones", type=int, default=10_000)
    parser.add_argument(
        "--long-zones", type=int, default=1000, help="zones in the test of ten times the history"
    )
    parser.add_argument("--mornings", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="leave the workspaces in this folder")
    options = parser.parse_args()
    root = options.keep or Path(tempfile.mkdtemp())
    print(f"{os.cpu_count()} cores")
    try:
        sizes = [
            (20, FOUR_YEARS),
            (options.zones, FOUR_YEARS),
            (options.long_zones, FOUR_YEARS),
            (options.long_zones, 10 * FOUR_YEARS),
        ]
        cost = {
            size: measure(root / "{}x{}".format(*size), *size, options.mornings + 2)
            for size in dict.fromkeys(sizes)
        }
    finally:
        if options.keep is None:
            shutil.rmtree(root)
    few, many, short, long = (cost[size].seconds for size in sizes)
    print(f"daily run, {options.zones:,} zones against 20: {many / few:.2f}x")
    print(f"daily run, ten times the history ({options.long_zones:,} zones): {long / short:.2f}x")


if __name__ == "__main__":
    main()
