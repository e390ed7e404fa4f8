"""What the paper says of its experiments, each statement held against a measurement."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from stve.report.paper.electricity import SHOWN_ZONE, Gefcom, half_parabolas
from stve.report.paper.synthetic import decay_exponent, gap_ratio

# How the paper's looser words are read.
_ROUGHLY = 0.1  # in the exponent of T
_NEGLIGIBLE = 0.1  # of the error it is compared with
_HALF = (0.35, 0.65)


class Claim(NamedTuple):
    paper: str
    measured: str
    holds: bool


def check_claims(errors: pd.DataFrame, chi2: np.ndarray, data: Gefcom, zones: pd.DataFrame) -> pd.DataFrame:
    """`errors` and `chi2` are of the synthetic data; `zones` is the table of the electricity experiment."""
    claims = [*_of_estimates(errors, chi2, zones), *_of_forecasts(zones), *_of_data(data)]
    table = pd.DataFrame(claims)
    return table.assign(holds=np.where(table["holds"], "yes", "no"))


def _of_estimates(errors: pd.DataFrame, chi2: np.ndarray, zones: pd.DataFrame) -> Iterator[Claim]:
    for noise, rows in errors.groupby("noise", sort=False):
        sigma2, eta2 = decay_exponent(rows, "sigma2"), decay_exponent(rows, "eta2")
        holds = max(abs(sigma2 + 0.5), abs(eta2 + 0.5)) <= _ROUGHLY
        yield Claim(f"Errors fall as T^-0.5, {noise} noise", f"σ²: T^{sigma2:.2f}, η²: T^{eta2:.2f}", holds)
    for name, ratio in (("synthetic", gap_ratio(chi2)), ("electricity", zones["gap_ratio"].min())):
        yield Claim(f"Gap ratio above 2, {name} data", f"{ratio:.2f}", ratio > 2)


def _of_forecasts(zones: pd.DataFrame) -> Iterator[Claim]:
    stationary, og, stve, mle = (zones[f"mse_{model}"] for model in ("stationary", "og", "stve", "mle"))
    for statement, wins in (
        ("STVE beats stationary in every zone", stve < stationary),
        ("MLE and OG beat stationary in every zone", np.maximum(mle, og) < stationary),
        ("MLE beats OG in every zone", mle < og),
        ("STVE beats OG in every zone", stve < og),
    ):
        yield Claim(statement, f"{wins.sum()} of {len(wins)}", wins.all())
    wins = stve < mle
    yield Claim(
        "STVE beats MLE in half the zones",
        f"{wins.sum()} of {len(wins)}",
        _HALF[0] <= wins.mean() <= _HALF[1],
    )
    apart = ((stve - mle).abs() / og).median()
    yield Claim(
        "STVE and MLE differ little next to OG's error", f"{apart:.0%} of it (median)", apart <= _NEGLIGIBLE
    )


def _of_data(data: Gefcom) -> Iterator[Claim]:
    first, second = half_parabolas(data, data.temperature.to_numpy())
    least, most = (second - first).min(), (second - first).max()
    uneven = most - least > _NEGLIGIBLE * max(abs(least), abs(most))
    yield Claim(f"Zone {SHOWN_ZONE}'s parabola moves, and unevenly", f"by {least:.2f} to {most:.2f}", uneven)
    largest = np.linalg.norm(data.u, axis=1).max()
    yield Claim("|u| is at most 5", f"{largest:.2f}", largest <= 5)
    weakest = data.stations.corr().min(axis=None)
    yield Claim("Stations correlate at 0.97 or more, rounded", f"{weakest:.3f}", round(weakest, 2) >= 0.97)
    weeks = data.load[SHOWN_ZONE].iloc[data.train].isna().sum() / 7
    yield Claim("The training half lacks 4 weeks", f"{weeks:g} weeks", weeks == 4)
