import numpy as np

from stve.forecasting.retraining import RetrainingSettings, drift_signals, losing_signal

SETTINGS = RetrainingSettings()


def first_days(innovations):
    signals = drift_signals(innovations[None], SETTINGS)
    return {signal.kind: int(signal.fires.argmax()) for signal in signals if signal.fires.any()}


def test_a_lasting_bias_is_drift_in_the_mean():
    assert first_days(np.r_[np.zeros(30), np.full(30, -1.5)]) == {"drift in mean": 38}


def test_one_wild_day_is_no_drift():
    assert first_days(np.r_[np.zeros(30), 1000, np.zeros(30)]) == {}


def test_a_level_break_fires_once_however_long_it_lasts():
    innovations = np.r_[np.zeros(30), 20, -20, np.nan, np.full(30, -9.0)]
    *_, level = drift_signals(innovations[None], SETTINGS)
    assert list(np.flatnonzero(level.fires)) == [34]
    assert level.describe(0, 34) == "the innovations of 2 days average -9.0 standard deviations"


def test_losing_needs_a_full_window_and_a_margin():
    baseline = np.ones((3, 40))
    errors = baseline * [[1.05], [2], [2]]
    errors[2, :30] = np.nan
    signal = losing_signal("og", errors, baseline, SETTINGS)
    assert list(signal.fires[:, -1]) == [False, True, False]
    assert signal.describe(1, 39) == "the MSE of 28 days is 4.00 times og's"
