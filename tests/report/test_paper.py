from functools import partial

import numpy as np
import pandas as pd
import pytest
import typer
from matplotlib.image import imread
from typer.testing import CliRunner

from stve.report.paper import electricity, synthetic
from stve.report.paper.claims import check_claims
from stve_flows.commands.reproduce import reproduce

EXACT = ["stve_sigma2", "stve_eta2", "gap_ratio", "mse_stationary", "mse_stve"]


@pytest.fixture(scope="module")
def data():
    return electricity.read_gefcom()


@pytest.fixture(scope="module")
def zones(data):
    return electricity.zone_table(data, {zone: electricity.run_zone(data, zone) for zone in data.load})


@pytest.fixture(scope="module")
def errors():
    return synthetic.estimation_errors(lengths=(100, 1600), runs=60)


@pytest.fixture
def reference(shared):
    return pd.read_csv(shared / "reference/gefcom2012.csv", index_col="zone")


def test_all_twenty_zones_agree_with_the_reference_from_the_shipped_figures(zones, reference):
    assert list(zones.index) == list(range(1, 21))
    pd.testing.assert_frame_equal(zones[EXACT], reference[EXACT], rtol=1e-6, atol=0)


def test_the_tuned_rivals_agree_with_the_reference_as_far_as_optimisers_do(zones, reference):
    for columns, tolerance in ((["og_rate", "mse_og"], 1e-6), (["mle_sigma2", "mle_eta2", "mse_mle"], 1e-2)):
        pd.testing.assert_frame_equal(zones[columns], reference[columns], rtol=tolerance, atol=0)


def test_only_the_first_821_days_set_the_scale(data):
    assert (len(data.load), data.load.index[data.test][0]) == (1642, pd.Timestamp("2006-04-01"))
    training = data.load.assign(v=data.temperature).iloc[data.train]
    np.testing.assert_allclose(training.mean(), 0, atol=1e-12)
    np.testing.assert_allclose(training.std(ddof=0), 1)


def test_the_parabolas_are_the_least_squares_fits_of_each_half(data):
    days, grid = pd.DataFrame({"v": data.temperature, "y": data.load[1]}), np.array([-2.0, 0.0, 1.5])
    halves = (days.iloc[:821].dropna(), days.iloc[821:].dropna())
    expected = [np.polyval(np.polyfit(half["v"], half["y"], 2), grid) for half in halves]
    np.testing.assert_allclose(electricity.half_parabolas(data, grid), expected)


def test_the_plotted_spectrum_has_the_gap_of_the_estimate(data, zones):
    assert synthetic.gap_ratio(electricity.zone_spectrum(data)) == pytest.approx(zones["gap_ratio"][1])


@pytest.mark.parametrize(("noise", "kurtosis"), [("Gaussian", 3), ("uniform", 1.8), ("Rademacher", 1)])
def test_simulated_noise_has_the_stated_variance_and_shape(noise, kurtosis):
    rng = np.random.default_rng(1)
    u = rng.standard_normal((50_000, 2))
    y, states = synthetic.simulate(rng, u, synthetic.NOISES[noise])
    for draws, variance in ((np.diff(states, axis=0), 0.5), (y - (states * u).sum(axis=1), 2)):
        assert np.mean(draws**2) == pytest.approx(variance, rel=0.03)
        assert np.mean(draws**4) / variance**2 == pytest.approx(kurtosis, rel=0.06)


def test_estimates_centre_on_the_truth_and_their_error_falls_as_the_root_of_the_length(errors):
    for _, rows in errors.groupby("noise"):
        for variance, truth in (("sigma2", 0.5), ("eta2", 2)):
            assert rows[f"{variance}_mean"].iloc[-1] == pytest.approx(truth, rel=0.06)
            assert synthetic.decay_exponent(rows, variance) == pytest.approx(-0.5, abs=0.13)


def test_a_small_process_variance_lags_and_a_large_one_chases_the_noise():
    run = synthetic.tracking()
    lagging, true, chasing = (
        [np.mean((path - aim) ** 2) for aim in (run.state, run.observed)] for path in run.filtered.values()
    )
    assert true[0] < min(lagging[0], chasing[0]) / 2
    assert chasing[1] < true[1] < lagging[1]


def test_a_verdict_follows_the_measurement(errors, data, zones):
    def verdicts(table):
        claims = check_claims(errors, synthetic.example_spectrum(100), data, table).set_index("paper")
        return claims.apply(tuple, axis=1)

    measured = verdicts(zones)
    assert measured["STVE beats stationary in every zone"] == ("20 of 20", "yes")
    assert measured["STVE beats OG in every zone"] == ("16 of 20", "no")
    assert measured["STVE beats MLE in half the zones"] == ("2 of 20", "no")
    assert measured["|u| is at most 5"][1] == "no"

    altered = verdicts(zones.assign(mse_og=100.0, mse_mle=zones["mse_stve"] + np.tile([1e-3, -1e-3], 10)))
    assert altered["STVE beats OG in every zone"] == ("20 of 20", "yes")
    assert altered["STVE beats MLE in half the zones"] == ("10 of 20", "yes")


def test_the_command_prints_the_tables_and_writes_the_pictures(tmp_path, monkeypatch, zones):
    monkeypatch.setattr(synthetic, "estimation_errors", partial(synthetic.estimation_errors, (50, 100), 5))
    app, folder = typer.Typer(), tmp_path / "new" / "folder"
    app.command()(reproduce)
    result = CliRunner().invoke(app, ["--output", str(folder)], catch_exceptions=False)

    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["1", "0.0176", "0.0129", "0.3885", "0.1224", "0.1139", "0.1022"] in rows
    assert "16 of 20" in result.stdout
    pd.testing.assert_frame_equal(pd.read_csv(folder / "zones.csv", index_col="zone"), zones, rtol=1e-7)
    pictures = [imread(path)[..., :3] for path in folder.glob("*.png")]
    assert len(pictures) == 7
    # Axes and text are grey, so colour means that data were drawn.
    assert all((np.ptp(picture, axis=2) > 0.2).mean() > 0.002 for picture in pictures)
