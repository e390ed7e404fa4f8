import shutil

import pytest

from tests.workspaces import AWKWARD_ZONES, day, made_up, rows_of, stve

ZONES = [*AWKWARD_ZONES, "=1+1", "{{ 7*7 }}"]


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    """A workspace after `stve init` and one `stve run`, and what that printed."""
    folder = tmp_path_factory.mktemp("first") / "my site"
    folder.mkdir()
    table = made_up(ZONES, days=420)
    table[~rows_of(table, "HUD VL", 401, 419)].to_csv(folder / "data.csv", index=False)
    stve(
        "init",
        "--dir",
        folder,
        "--load",
        folder / "data.csv",
        "--country",
        "FR",
        "--timezone",
        "Europe/Paris",
    )
    return folder, stve("run", "--as-of", day(209), cwd=folder)


@pytest.fixture
def site(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "site")
