"""Files to daily tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from stve.data.daily import LOAD_COLUMNS, TEMPERATURE_COLUMNS, Daily
from stve.data.quality import DEFAULT_QUALITY, QualitySettings
from stve.data.reading.options import ReadOptions


@dataclass(frozen=True)
class FileReading:
    daily: Daily
    spans: dict[Path, tuple[date, date]]


def read_files(
    paths: Sequence[Path], options: ReadOptions, quality: QualitySettings = DEFAULT_QUALITY
) -> FileReading:
    """Read tidy daily files."""
    frames = {
        path: pd.read_csv(path, dtype={"zone": str, "station": str}, parse_dates=["date"]) for path in paths
    }
    rows = pd.concat(frames.values()).rename(columns={"station": "zone"})
    rows = rows.drop_duplicates(["date", "zone"], keep="last").assign(hours=24.0, flag="")
    tables = {}
    if "load" in rows and options.holds != "temperature":
        load = rows.dropna(subset="load").assign(raw_load=lambda table: table["load"])
        tables["load"] = load[list(LOAD_COLUMNS)].astype(LOAD_COLUMNS)
    if "temperature" in rows:
        weather = rows.dropna(subset="temperature").rename(columns={"zone": "station"})
        weather = weather.reindex(columns=list(TEMPERATURE_COLUMNS), fill_value=np.nan)
        tables["temperature"] = weather.astype(TEMPERATURE_COLUMNS)
    spans = {path: (frame["date"].min().date(), frame["date"].max().date()) for path, frame in frames.items()}
    return FileReading(Daily(**tables), spans)
