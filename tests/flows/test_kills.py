"""The real command, killed at moments spread over its run, with Prefect and MLflow at work."""

import shutil
import subprocess
import time

import mlflow
import pytest

from tests.workspaces import STVE, assert_same_store, made_up, make_workspace, store_content, stve

pytestmark = pytest.mark.integration


def records(folder):
    client = mlflow.MlflowClient(*[f"sqlite:///{folder}/mlflow/mlflow.db"] * 2)
    runs = client.search_runs([experiment.experiment_id for experiment in client.search_experiments()])
    models = {
        model.name: (len(model.latest_versions), model.aliases) for model in client.search_registered_models()
    }
    return sorted((run.info.run_name, run.info.status) for run in runs), models


@pytest.fixture(scope="module")
def first_morning(tmp_path_factory):
    """A new workspace, what an undisturbed first run makes of it, and how long that takes."""
    folder = make_workspace(tmp_path_factory.mktemp("new"), made_up(list("abcdef")))
    undisturbed = shutil.copytree(folder, tmp_path_factory.mktemp("undisturbed"), dirs_exist_ok=True)
    started = time.monotonic()
    stve("run", "--dir", undisturbed)
    return folder, undisturbed, time.monotonic() - started


@pytest.mark.parametrize("point", range(1, 21))
def test_the_next_run_ends_as_an_undisturbed_one(first_morning, tmp_path, point):
    folder, undisturbed, seconds = first_morning
    folder = shutil.copytree(folder, tmp_path / "killed")
    with subprocess.Popen([*STVE, "run", "--dir", folder], stdout=subprocess.DEVNULL) as run:
        # Denser towards the end, since the first half is start-up.
        time.sleep(seconds * (point / 21) ** 0.5)
        run.kill()
    stve("run", "--dir", folder)
    assert_same_store(folder, store_content(undisturbed))
    assert records(folder) == records(undisturbed)


def test_two_first_runs_at_once_both_succeed(first_morning, tmp_path):
    folder, undisturbed, _ = first_morning
    folder = shutil.copytree(folder, tmp_path / "doubled")
    with subprocess.Popen([*STVE, "run", "--dir", folder]) as first:
        stve("run", "--dir", folder)
    assert first.returncode == 0
    assert_same_store(folder, store_content(undisturbed))
    assert records(folder) == records(undisturbed)
