"""Arrays in, arrays out: the estimator, the filter and the baselines."""
