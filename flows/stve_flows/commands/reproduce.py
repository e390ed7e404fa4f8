"""`stve reproduce`."""

from pathlib import Path
from typing import Annotated

import typer


def reproduce(
    output: Annotated[Path, typer.Option(help="The folder for pictures and tables.")] = Path("reproduction"),
) -> None:
    """Rerun the paper's experiments, draw its figures, and hold its claims against what is measured."""
    from stve.report.paper import reproduce_paper
    from stve_flows.terminal import print_table

    result = reproduce_paper(output)
    synthetic = result.synthetic.pivot(index="T", columns="noise", values=["sigma2_error", "eta2_error"])
    symbols = {"sigma2_error": "σ²", "eta2_error": "η²"}
    synthetic.columns = [f"{symbols[variance]} {noise}" for variance, noise in synthetic.columns]
    print_table(synthetic.map("{:.3f}".format).reset_index(), "Synthetic data: STVE's mean absolute error")
    errors = result.zones.filter(like="mse_").rename(columns=lambda name: name.removeprefix("mse_"))
    zones = result.zones[["stve_sigma2", "stve_eta2"]].set_axis(["σ²", "η²"], axis=1).join(errors)
    print_table(
        zones.map("{:.4f}".format).reset_index(),
        "GEFCom2012, standardised: STVE's variances, and each model's mean squared error on the test half",
    )
    print_table(result.claims, "The paper against this run")
    print(f"Pictures and CSV tables are in {output}")
