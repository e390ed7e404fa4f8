"""Features, models, backtests, scores and the retraining policy."""
