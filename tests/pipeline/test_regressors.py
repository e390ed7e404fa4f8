import numpy as np
import pytest

from tests.workspaces import NO_RETRAINING, exported, made_up, make_workspace, run_day

DRIVERS = '[[files]]\npath = "drivers.csv"\nholds = "regressors"\nregressors = ["shutdown"]\n'


def test_a_regressor_from_a_file_moves_the_days_it_marks(tmp_path):
    table = made_up(["north"], days=407)
    shutdown = np.r_[np.random.default_rng(1).random(400) < 0.1, 0, 0, 1, 0, 1, 0, 0]
    table["load"] *= 1 - 0.2 * shutdown
    make_workspace(tmp_path, table, NO_RETRAINING + DRIVERS)
    table[["date"]].assign(shutdown=shutdown).to_csv(tmp_path / "drivers.csv", index=False)
    run_day(tmp_path, 399)
    forecast = exported(tmp_path, "forecasts").query("model == 'champion'")["forecast"]
    assert list(forecast) == pytest.approx(list(table["load"][400:]), rel=0.05)
