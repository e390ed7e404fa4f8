"""Registering thousands of new models in one database transaction.

MLflow's client has no bulk call and takes some 25 ms for a model, its version and its alias: longer than
the fit. So where the registry is a database that this process reaches, the rows go through MLflow's own
table definitions. If that fails in any way nothing is written, and the client does the work.
"""

import logging
import time
from collections.abc import Sequence

from stve.tracking.names import CHAMPION_ALIAS
from stve.tracking.registry import Entry
from stve.tracking.tracker import Tracker

log = logging.getLogger(__name__)


def register_first_champions(tracker: Tracker, entries: Sequence[Entry]) -> bool:
    """Register zones that have no model in MLflow yet. Returns whether it did."""
    uri = tracker.client.tracking_uri
    if uri.startswith("http") or not all(entry.version == 1 for entry in entries):
        return False
    try:
        _insert(uri, entries)
    except Exception as error:
        log.debug("Registering one by one, as the bulk insert failed: %s", type(error).__name__)
        return False
    for entry in entries:
        tracker.ledger.versions[entry.zone], tracker.ledger.aliased[entry.zone] = {"1": "1"}, 1
    return True


def _insert(uri: str, entries: Sequence[Entry]) -> None:
    from mlflow.store.model_registry.dbmodels import models
    from sqlalchemy import NullPool, create_engine, insert

    now = int(time.time() * 1000)
    times = {"creation_time": now, "last_updated_time": now}
    rows: dict[type, list[dict[str, object]]] = {
        models.SqlRegisteredModel: [{"name": e.name, **times} for e in entries],
        models.SqlRegisteredModelTag: [{"name": e.name, "key": "zone", "value": e.zone} for e in entries],
        models.SqlModelVersion: [
            {
                "name": e.name,
                "version": 1,
                "source": e.source,
                "storage_location": e.source,
                "run_id": e.run_id,
                **times,
            }
            for e in entries
        ],
        models.SqlModelVersionTag: [
            {"name": e.name, "version": 1, "key": key, "value": value}
            for e in entries
            for key, value in e.tags.items()
        ],
        models.SqlRegisteredModelAlias: [
            {"name": e.name, "alias": CHAMPION_ALIAS, "version": 1} for e in entries
        ],
    }
    with create_engine(uri, poolclass=NullPool).begin() as connection:
        for table, content in rows.items():
            connection.execute(insert(table), content)
