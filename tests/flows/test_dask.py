import os
import shutil
import signal

import pytest
from distributed import Client

from tests.servers import free_port, running
from tests.workspaces import (
    STVE,
    assert_same_store,
    made_up,
    make_workspace,
    run_day,
    store_content,
    stve,
    wait_for,
)

pytestmark = pytest.mark.xdist_group("commands")
SETTINGS = "[compute]\nbatch_zones = 2\n[tracking]\nenabled = false\n[report]\ndaily = false"


@pytest.fixture
def fresh(first_run, tmp_path):
    """An untrained workspace, and the store that a local run makes of it."""
    folder = make_workspace(tmp_path / "fresh", made_up([f"z{n}" for n in range(12)], days=300), SETTINGS)
    local = shutil.copytree(folder, tmp_path / "local")
    run_day(local)
    shutil.copytree(first_run[0] / ".stve/prefect", folder / ".stve/prefect")
    return folder, store_content(local)


@pytest.mark.integration
def test_a_local_cluster_gives_the_same_store(fresh):
    folder, expected = fresh
    assert "Dask cluster" in stve("run", "--dir", folder, env={"STVE_COMPUTE__DASK": "local"}).stderr
    assert_same_store(folder, expected)


def test_two_workers_give_the_same_store_when_one_is_killed_at_its_work(fresh, tmp_path):
    (folder, expected), port = fresh, free_port()
    address = f"tcp://127.0.0.1:{port}"
    quiet = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    worker = ["dask", "worker", address, "--nthreads=1", "--no-nanny", *quiet]
    with (
        running(["dask", "scheduler", f"--port={port}", *quiet], tmp_path / "scheduler.log"),
        running([*worker, "--name=doomed"], tmp_path / "doomed.log", cwd=tmp_path) as doomed,
        running(worker, tmp_path / "worker.log", cwd=tmp_path),
        Client(address, timeout=120, set_as_default=False) as cluster,
    ):
        cluster.wait_for_workers(2, timeout=120)
        (victim,) = [
            key for key, info in cluster.scheduler_info()["workers"].items() if info["name"] == "doomed"
        ]
        with running(
            [*STVE, "run", "--dir", folder], tmp_path / "run.log", {"STVE_COMPUTE__DASK": address}
        ) as run:
            wait_for(lambda: cluster.processing()[victim], "a batch to reach the worker")
            os.kill(doomed.pid, signal.SIGKILL)
            assert run.wait(400) == 0
        assert len(cluster.nthreads()) == 1
    assert_same_store(folder, expected)
