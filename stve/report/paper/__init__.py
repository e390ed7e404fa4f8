"""The experiments and figures of Kozdoba, Moroshko, Mannor and Crammer, NeurIPS 2022."""

import logging
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from stve.report.paper import electricity, electricity_figures, synthetic, synthetic_figures
from stve.report.paper.claims import check_claims
from stve.report.paper.drawing import save

log = logging.getLogger(__name__)


class Reproduction(NamedTuple):
    """Each table is also written as a CSV file of its name."""

    synthetic: pd.DataFrame
    zones: pd.DataFrame
    claims: pd.DataFrame


def reproduce_paper(folder: Path) -> Reproduction:
    """Run every experiment, from fixed seeds, and write its pictures and tables into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    errors = synthetic.estimation_errors()
    example = synthetic.example_spectrum()

    log.info("GEFCom2012: four forecasters in each zone")
    data = electricity.read_gefcom()
    runs = {zone: electricity.run_zone(data, zone) for zone in data.load}
    zones = electricity.zone_table(data, runs)
    spectrum = electricity.zone_spectrum(data)

    log.info("Drawing the figures")
    figures = {
        "synthetic_errors": synthetic_figures.error_decay(errors),
        "lag_and_overfit": synthetic_figures.lag_and_overfit(synthetic.tracking()),
        "spectra": synthetic_figures.spectra({"Electricity, training half": spectrum, "Synthetic": example}),
        "parabolas": electricity_figures.parabolas(data),
        "load_trend": electricity_figures.load_trend(data),
        "smoothed_errors": electricity_figures.smoothed_errors(data, runs[electricity.SHOWN_ZONE]),
        "zone_errors": electricity_figures.zone_errors(zones),
    }
    for name, figure in figures.items():
        save(figure, folder / f"{name}.png")

    result = Reproduction(errors, zones, check_claims(errors, example, data, zones))
    for name, table in result._asdict().items():
        table.to_csv(folder / f"{name}.csv", index=name == "zones", float_format="%.8g")
    return result
