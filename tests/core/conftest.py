from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest


class Gefcom(NamedTuple):
    load: np.ndarray  # (20, 1642), standardised on the training days
    u: np.ndarray  # (1642, 3)
    reference: pd.DataFrame
    train: slice = slice(0, 821)
    test: slice = slice(821, None)


def _hourly(path, key):
    frame = pd.read_csv(path, thousands=",")
    return frame.set_index([pd.to_datetime(frame[["year", "month", "day"]]), key]).filter(regex=r"^h\d+$")


def _standardised(daily):
    daily = daily.loc["2004-01-01":"2008-06-29"]
    return ((daily - daily.iloc[:821].mean()) / daily.iloc[:821].std(ddof=0)).to_numpy()


@pytest.fixture(scope="session")
def gefcom(shared):
    """The paper's experiment, from the raw hourly files and with none of the product's readers."""
    folder = shared / "data" / "gefcom2012"
    load = _hourly(folder / "Load_history.csv", "zone_id").sum(axis=1, skipna=False).unstack()
    temperature = _hourly(folder / "temperature_history.csv", "station_id").mean(axis=1).unstack()
    v = _standardised(temperature.mean(axis=1))
    reference = pd.read_csv(shared / "reference" / "gefcom2012.csv")
    return Gefcom(_standardised(load).T, np.column_stack([np.ones_like(v), v, v**2]), reference)
