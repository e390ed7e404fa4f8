"""Daily load forecasts from Kalman filters whose noise variances are learned by STVE."""
