import shutil
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest

from stve.errors import InputError
from stve.pipeline.rollback import roll_back
from stve.pipeline.train import retrain
from stve.pipeline.workspace import Workspace
from stve.report.page import write_report
from stve.tracking import fits
from stve.tracking.location import prepared_uri
from stve.tracking.names import model_name
from stve.tracking.sync import follow_aliases, last_error, sync
from tests.servers import free_port, mlflow_server
from tests.workspaces import (
    AWKWARD_ZONES,
    NO_RETRAINING,
    assert_same_store,
    exported,
    made_up,
    make_workspace,
    rows_of,
    run_day,
    store_content,
)

pytestmark = pytest.mark.xdist_group("tracking")
TABLE = made_up(AWKWARD_ZONES, days=420)


@pytest.fixture(autouse=True)
def forget_mlflow_address():
    yield
    mlflow.set_tracking_uri(None)
    mlflow.set_registry_uri(None)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracked") / "my données 100% #1?"
    # With the weather withheld from its first model, one zone is sure to promote a second.
    run_day(make_workspace(folder, TABLE, NO_RETRAINING + "[zones.007]\nstations = []"), 69)
    workspace = run_day(make_workspace(folder, TABLE, NO_RETRAINING), 400)
    retrain(workspace, ["007"], forced=True)
    write_report(workspace)
    sync(workspace)
    assert last_error(workspace) is None
    return workspace


@pytest.fixture
def tracked(original, tmp_path):
    return Workspace(shutil.copytree(original.folder, tmp_path / "copy"))


def client_of(workspace):
    return mlflow.MlflowClient(prepared_uri(workspace), prepared_uri(workspace))


def runs_of(client, kind):
    return client.search_runs([client.get_experiment_by_name(f"stve-{kind}").experiment_id])


def champion_of(workspace, zone):
    mlflow.set_tracking_uri(prepared_uri(workspace))
    return mlflow.pyfunc.load_model(f"models:/{model_name('stve', zone)}@champion")


def test_each_fit_is_a_run_with_its_diagnostics_span_and_spectrum(original):
    client, stored = (
        client_of(original),
        exported(original.folder, "parameters").set_index(["zone", "version"]),
    )
    runs = {
        (run.data.params["zone"], int(run.data.params["version"])): run for run in runs_of(client, "fits")
    }
    assert runs.keys() == set(stored.index) == {("007", 2), *((zone, 1) for zone in AWKWARD_ZONES)}
    for key, run in runs.items():
        for name in ("sigma2", "eta2", "sigma2_se", "gap_ratio", "amplification", "sigma2_rate", "gap_term"):
            assert run.data.metrics[name] == stored.at[key, name]
        assert run.data.params["train_end"] == str(stored.at[key, "last_day"].date())
    plot = client.download_artifacts(run.info.run_id, "spectrum.png")
    assert Path(plot).read_bytes().startswith(b"\x89PNG")


def test_each_zones_scores_and_the_page_are_logged(original):
    client, scores = client_of(original), exported(original.folder, "scores").query("horizon == 1")
    runs = {run.data.params.get("zone"): run for run in runs_of(client, "evaluations")}
    assert runs.keys() == {None, "total", *AWKWARD_ZONES}
    expected = scores.set_index(["zone", "model"]).loc["../x", "stve"]
    for name in ("mse", "mae", "mape", "skill_og", "skill_stationary", "pinball", "coverage", "dm_og_p"):
        assert runs["../x"].data.metrics[f"stve/{name}"] == pytest.approx(expected[name])
    page = client.download_artifacts(runs[None].info.run_id, "report.html")
    assert Path(page).read_bytes() == (original.folder / "report.html").read_bytes()


@pytest.mark.parametrize("zone", ["007", "../x", "a'b"])
def test_a_loaded_champion_predicts_what_the_pipeline_publishes(tracked, zone):
    model = champion_of(tracked, zone)
    seen = exported(tracked.folder, "parameters").query("zone == @zone and champion")["as_of"].item()
    rows = TABLE[(TABLE["zone"] == zone) & (TABLE["date"] > seen)].head(345).copy()
    rows.loc[rows_of(rows, zone, 406, 419), "load"] = np.nan
    predicted = model.predict(rows[["date", "temperature", "load"]]).set_index("date")

    run_day(tracked.folder, 405)
    published = exported(tracked.folder, "forecasts").query("zone == @zone and model == 'champion'")
    published = published[published["as_of"] == published["as_of"].max()].set_index("date")
    columns = ["forecast", "q05", "q95"]
    np.testing.assert_allclose(predicted.loc[published.index, columns], published[columns], rtol=1e-9)
    assert model.metadata.signature.outputs.input_names()[:3] == ["date", "zone", "forecast"]


def test_a_model_refuses_days_it_has_seen(original):
    with pytest.raises(InputError, match="give the days after"):
        champion_of(original, "007").predict(pd.DataFrame({"date": pd.to_datetime(["2021-02-01"])}))


def test_nothing_is_sent_twice_even_when_the_ledger_is_lost(tracked):
    client = client_of(tracked)
    before = [run.info.run_id for kind in ("fits", "evaluations") for run in runs_of(client, kind)]
    next(tracked.internal.glob("sent-*.json")).unlink()
    sync(tracked)
    assert [run.info.run_id for kind in ("fits", "evaluations") for run in runs_of(client, kind)] == before
    versions = client.search_model_versions()
    assert len(versions) == 8
    assert all(version.source.startswith(tracked.folder.as_uri()) for version in versions)


def test_a_rollback_works_from_either_side(tracked):
    client = client_of(tracked)
    assert client.get_model_version_by_alias("stve.007", "champion").version == 2
    roll_back(tracked, "007")
    follow_aliases(tracked)
    sync(tracked)
    assert client.get_model_version_by_alias("stve.007", "champion").version == 1

    client.set_registered_model_alias("stve.007", "champion", "2")
    follow_aliases(tracked)
    run_day(tracked.folder, 401)
    assert exported(tracked.folder, "forecasts").query("zone == '007'")["version"].iloc[-1] == 2


def test_many_zones_share_a_run_and_still_each_have_a_champion(tracked, monkeypatch):
    make_workspace(tracked.folder, TABLE, NO_RETRAINING + "[tracking]\ndetailed_zones = 3")
    rows = TABLE[rows_of(TABLE, "BZN|FI", 70, 72)][["date", "zone", "temperature"]]
    expected = champion_of(tracked, "BZN|FI").predict(rows)
    moved = Workspace(
        shutil.copytree(
            tracked.folder, tracked.folder.with_name("fleet"), ignore=shutil.ignore_patterns("mlflow")
        )
    )
    mlflow.set_tracking_uri(None)
    one_by_one, register = [], fits.register
    monkeypatch.setattr(
        fits, "register", lambda tracker, entry: one_by_one.append(entry.zone) or register(tracker, entry)
    )
    sync(moved)
    assert one_by_one == ["007"], "first fits are registered in bulk"
    for zone in AWKWARD_ZONES:
        by_client, in_bulk = (
            client_of(w).get_registered_model(model_name("stve", zone)) for w in (tracked, moved)
        )
        assert (in_bulk.tags, in_bulk.aliases) == (by_client.tags, by_client.aliases)
        for name in ("version", "status", "current_stage", "tags"):
            assert getattr(in_bulk.latest_versions[0], name) == getattr(by_client.latest_versions[0], name)
    assert sorted(run.data.params["zones"] for run in runs_of(client_of(moved), "fits")) == ["1", "7"]
    pd.testing.assert_frame_equal(champion_of(moved, "BZN|FI").predict(rows), expected)


def test_a_stopped_server_costs_no_forecast_and_gets_its_records_later(tmp_path, monkeypatch, caplog):
    port, folder = free_port(), make_workspace(tmp_path / "site", made_up(["north"]), NO_RETRAINING)
    undisturbed = shutil.copytree(folder, tmp_path / "undisturbed")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://user:hunter2@127.0.0.1:{port}")
    for number in (300, 301, 302):
        run_day(undisturbed, number)
        sync(workspace := run_day(folder, number))
    assert "hunter2" not in last_error(workspace) + caplog.text

    with mlflow_server(tmp_path / "server", port):
        sync(workspace)
        client = client_of(workspace)
        assert last_error(workspace) is None
        assert {run.data.params["as_of"] for run in runs_of(client, "evaluations")} == {
            "2021-10-29",
            "2021-10-30",
        }
        forecast = champion_of(workspace, "north").predict(
            pd.DataFrame({"date": pd.to_datetime(["2021-10-29"])})
        )
    assert forecast["q05"].item() < forecast["forecast"].item() < forecast["q95"].item()
    assert_same_store(folder, store_content(undisturbed))
    assert not any(b"hunter2" in path.read_bytes() for path in folder.rglob("*") if path.is_file())
