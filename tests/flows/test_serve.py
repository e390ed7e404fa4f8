import re
from datetime import UTC, datetime

import httpx
import mlflow
import pandas as pd
import pytest

from stve.tracking.names import model_name
from tests.servers import answers, prefect_rows, running
from tests.workspaces import STVE, day, wait_for

pytestmark = pytest.mark.xdist_group("commands")


def address_of(name, log):
    return wait_for(lambda: re.search(rf"{name}: (\S+)\n", log.read_text()), f"{name}'s address")[1]


def test_a_scheduled_run_finishes_and_its_triggers_start_the_retrain_deployment(site, tmp_path):
    log, due = tmp_path / "log", ["007", "{{ 7*7 }}"]
    with (site / "stve.toml").open("a") as settings:
        settings.writelines(f'[zones."{zone}"]\nholidays = [2021-03-03]\n' for zone in due)
    only_settings = {
        f"STVE_RETRAINING__{key}": "0"
        for key in ("MAX_AGE_DAYS", "DRIFT_MEAN", "DRIFT_VARIANCE", "LOSING_RATIO")
    }
    with running(
        [*STVE, "serve", "--dir", site, "--port=0", "--cron", "* * * * *"], log, only_settings
    ) as server:
        api = address_of("Prefect", log) + "/api"

        def finished():
            runs = prefect_rows(api, "flow_runs", flow_runs={"state": {"type": {"any_": ["COMPLETED"]}}})
            runs = [run for run in runs if run["deployment_id"]]
            return runs if sum("zones" in run["parameters"] for run in runs) >= len(due) else None

        runs = wait_for(finished, "the scheduled run and its retrainings", 400)
        since = {"occurred": {"since": datetime(2020, 1, 1, tzinfo=UTC).isoformat()}}
        events = prefect_rows(api, "events", filter={"event": {"name": ["stve.run.degraded"]}} | since)[
            "events"
        ]
        artifact = httpx.get(f"{api}/artifacts/stve-status/latest", trust_env=False).json()
        task_runs = prefect_rows(api, "task_runs")
        server.terminate()
        assert server.wait(120) == 0

    assert {zone for run in runs for zone in run["parameters"].get("zones", [])} == set(due)
    assert {run["state_name"] for run in runs if run["auto_scheduled"]} == {"Degraded"}
    assert events[0]["payload"]["zones"] == [
        {"zone": "HUD VL", "status": "stale", "reason": "no usable load for 19 days"}
    ]
    assert "zone 'HUD VL' stale" in artifact["data"]
    assert {"train batch 1", "stream batch 2"} <= {run["name"] for run in task_runs}
    assert pd.read_parquet(site / "store/forecasts")["as_of"].max() == day(419)
    client = mlflow.MlflowClient(*[f"sqlite:///{site}/mlflow/mlflow.db"] * 2)
    for zone in due:
        second = client.get_run(client.get_model_version(model_name("stve", zone), "2").run_id).data
        assert (second.params["zone"], second.params["reason"]) == (zone, "changed settings")
    assert "Traceback" not in log.read_text() and not answers(f"{api}/health")


def test_ui_serves_both_interfaces_on_the_workspace(site, tmp_path):
    log = tmp_path / "log"
    with running([*STVE, "ui", "--dir", site, "--port=0", "--mlflow-port=0"], log) as server:
        prefect, tracking = address_of("Prefect", log), address_of("MLflow", log)
        for address in (prefect, tracking):
            assert "<html" in httpx.get(address, trust_env=False, follow_redirects=True).text
        assert "stve-daily" in {flow["name"] for flow in prefect_rows(f"{prefect}/api", "flows")}
        assert {run["state_type"] for run in prefect_rows(f"{prefect}/api", "task_runs")} == {"COMPLETED"}
        assert mlflow.MlflowClient(tracking, tracking).get_registered_model("stve.007").aliases == {
            "champion": "1"
        }
        server.terminate()
        assert server.wait(60) == 0
    wait_for(
        lambda: not answers(f"{tracking}/health") and not answers(f"{prefect}/api/health"), "both to stop", 30
    )
