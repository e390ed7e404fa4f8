"""Which saved state each zone resumes from, and saving the new ones."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stve.data.store import Store, Transaction, tables
from stve.data.store.tables import Table
from stve.forecasting.assemble import ZoneSetup
from stve.forecasting.models import STATE_VERSION, ZoneState
from stve.forecasting.streaming import Streamed, ZoneJob, checkpoint_day
from stve.pipeline.train import champion_setup
from stve.pipeline.workspace import Workspace
from stve.pipeline.zones import fingerprint, stored_setups


@dataclass(frozen=True, eq=False)
class Plan:
    setup: ZoneSetup
    job: ZoneJob
    # The earliest day that the zone's run starts from, and whether that is the start of its history.
    first_day: int
    from_scratch: bool = False


def plan_zones(workspace: Workspace, zones: pd.DataFrame, names: pd.Index, origins: range) -> list[Plan]:
    """Forget, in `zones`, the states that changed data or settings have spoilt, and plan from the rest."""
    store = workspace.store
    champions = {row.zone: row for row in store.read(tables.CHAMPIONS).itertuples()}
    setups = stored_setups(workspace, zones)
    common = (
        STATE_VERSION,
        workspace.config.forecast.model_dump(exclude_defaults=True),
        workspace.config.timezone,
    )
    keys = [
        fingerprint(
            common, champions[name].version if name in champions else 0, s.country, s.holidays, s.timezone
        )
        for name, s in setups.items()
    ]
    for column in ("state_day", "checkpoint_day"):
        zones.loc[(zones["state_key"] != keys) | (zones["changed_from"] <= zones[column]), column] = np.nan
    zones["state_key"], zones["changed_from"] = keys, np.nan

    days = zones.loc[names, ["state_day", "checkpoint_day"]]
    checkpoint_due = ~(days["checkpoint_day"] >= checkpoint_day(origins[-1]))
    states = _read_states(store, tables.STATES, days["state_day"])
    checkpoints = _read_states(
        store, tables.CHECKPOINTS, days["checkpoint_day"][checkpoint_due | days["state_day"].isna()]
    )
    plans = []
    for name, due in checkpoint_due.items():
        if (champion := champions.get(name)) is None:
            plans.append(Plan(setups[name], ZoneJob(), origins.start))
            continue
        state, checkpoint = states.get(name), checkpoints.get(name)
        job = ZoneJob(champion.model, champion.version, champion.as_of, state, checkpoint, due)
        earliest = checkpoint if due or state is None else state
        first_day = champion.first_day if earliest is None else earliest.day
        plans.append(
            Plan(
                champion_setup(setups[name], json.loads(champion.stations)), job, first_day, earliest is None
            )
        )
    return plans


def save_states(changes: Transaction, zones: pd.DataFrame, results: Sequence[Streamed]) -> None:
    states = {name: state for result in results for name, state in result.states.items()}
    checkpoints = {name: state for result in results for name, state in result.checkpoints.items()}
    _write_states(changes, tables.STATES, states)
    _write_states(changes, tables.CHECKPOINTS, checkpoints)
    zones.loc[list(states), "state_day"] = [float(state.day) for state in states.values()]
    zones.loc[list(checkpoints), "checkpoint_day"] = [float(state.day) for state in checkpoints.values()]


def _read_states(store: Store, table: Table, days: pd.Series) -> dict[str, ZoneState]:
    wanted = days.dropna().to_dict()
    if not wanted:
        return {}
    rows = store.read(table, where={"zone": list(wanted)})
    pairs = zip(rows["zone"], rows["state"], strict=True)
    return {name: ZoneState(int(wanted[name]), np.frombuffer(raw, "<f8")) for name, raw in pairs}


def _write_states(changes: Transaction, table: Table, states: Mapping[str, ZoneState]) -> None:
    raw = [state.values.astype("<f8", copy=False).tobytes() for state in states.values()]
    changes.upsert(table, pd.DataFrame({"zone": list(states), "state": raw}))
