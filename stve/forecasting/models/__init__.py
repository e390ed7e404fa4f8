"""The forecasting models of one zone: fitted together, run together, stored together."""

from stve.forecasting.models.days_off import check_country
from stve.forecasting.models.explain import Explanation, explain_zone
from stve.forecasting.models.fit import fit_zones
from stve.forecasting.models.names import (
    CONTEXT_DAYS,
    MODELS,
    QUANTILES,
    STATE_VERSION,
    WEATHER_SOURCES,
    ZoneRun,
    ZoneState,
)
from stve.forecasting.models.run import run_zone
from stve.forecasting.models.zone_model import ZoneModel

__all__ = [
    "CONTEXT_DAYS",
    "MODELS",
    "QUANTILES",
    "STATE_VERSION",
    "WEATHER_SOURCES",
    "Explanation",
    "ZoneModel",
    "ZoneRun",
    "ZoneState",
    "check_country",
    "explain_zone",
    "fit_zones",
    "run_zone",
]
