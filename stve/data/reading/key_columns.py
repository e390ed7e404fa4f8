"""Finds the columns that say which zone, which quantity and which unit a row is about."""

import re

import numpy as np

from stve.data.reading import vocabulary as terms
from stve.data.reading.numerals import is_numeric
from stve.data.reading.options import ReadOptions
from stve.data.reading.table import Column, NothingToRead, Table, is_missing, listed, quoted
from stve.data.reading.units import load_unit, temperature_unit


def rows_where(column: Column, labels: set[str]) -> np.ndarray:
    return np.array([label in labels for label in column.labels])[column.encoded[0]]


def asked_rows(table: Table, options: ReadOptions) -> tuple[np.ndarray, list[Column]]:
    """The rows that `where` keeps, and the columns it speaks of. Values for one column are alternatives."""
    wanted: dict[Column, set[str]] = {}
    for condition in options.where:
        name, _, value = condition.partition("=")
        column = table.named(name.strip(), "--where")
        matches = {label for label in column.labels if label.casefold() == value.strip().casefold()}
        if not matches:
            raise NothingToRead(
                f"{table.label}: --where finds no {quoted(value)} among {listed(column.sample)}"
            )
        wanted.setdefault(column, set()).update(matches)
    keep = np.ones(len(table), dtype=bool)
    for column, labels in wanted.items():
        keep &= rows_where(column, labels)
    return keep, list(wanted)


def find_unit_column(free: list[Column]) -> Column | None:
    named = [column for column in free if terms.UNIT.occur_in(column.name)]
    return next(
        (
            column
            for column in named
            if any(load_unit(text) or temperature_unit(text) for text in column.sample)
        ),
        None,
    )


def quantity_of(label: str) -> str | None:
    """What the rows under a label such as `Day-ahead demand forecast` hold, if it says."""
    if terms.NOT_LOAD.occur_in(label) or terms.OTHER_WEATHER.occur_in(label):
        return "other"
    if terms.TEMPERATURE.occur_in(label):
        return "temperature"
    return "load" if terms.LOAD.occur_in(label) or terms.words(label) in ("d", "actual", "real") else None


def find_kind_column(table: Table, free: list[Column]) -> tuple[Column, dict[str, set[str]]] | None:
    """A column that sorts the rows into load, temperature and other things, with the labels of the first two."""
    for column in free:
        is_named = terms.KIND.occur_in(column.name)
        is_zone = any(group.occur_in(column.name) for group in terms.ZONE_NAMES[:3])
        if is_zone or is_numeric(column) or not 0 < len(column.sample) <= 40:
            continue
        kinds: dict[str | None, list[str]] = {}
        for label in column.labels:
            if label != column.name and not is_missing(label):
                kinds.setdefault(quantity_of(label), []).append(label)
        wanted = {kind: _plainest(kinds[kind]) for kind in ("load", "temperature") if kind in kinds}
        if wanted and (is_named or "other" in kinds or len(wanted) == 2):
            return column, wanted
        if (
            is_named
            and set(kinds) == {"other"}
            and not any(quantity_of(other.name) == "load" for other in free)
        ):
            raise NothingToRead(
                f"{table.label}: column {quoted(column.name)} shows only {listed(kinds['other'])}, not measured "
                "load; --where COLUMN=VALUE reads such rows anyway"
            )
    return None


def _plainest(labels: list[str]) -> set[str]:
    return {label for label in labels if not terms.VARIANT.occur_in(label)} or set(labels)


def find_zone_column(
    table: Table, free: list[Column], keep: np.ndarray, times: int, wanted: str | None
) -> Column | None:
    """The column that splits the kept rows most finely. `times` is how many distinct times they have."""
    if wanted:
        return table.named(wanted, "--zone-column")
    rows = np.flatnonzero(keep)
    rows = rows if len(rows) < len(keep) else slice(None)
    kept = int(keep.sum())
    merits = {}
    for column in free:
        rank = next(
            (rank for rank, group in enumerate(terms.ZONE_NAMES) if group.occur_in(column.name)), None
        )
        if (is_numeric(column) and not terms.is_key(column.name)) or (rank is None and kept < 1.5 * times):
            continue
        if terms.LOAD.occur_in(column.name) and not column.sample and not terms.is_key(column.name):
            continue
        present = np.bincount(column.encoded[0][rows], minlength=len(column.labels)) > 0
        count = len({label for label, used in zip(column.labels, present, strict=True) if used and label})
        is_counter = (
            count > 1 and kept < 1.5 * times and (count > kept / 2 or rank == len(terms.ZONE_NAMES) - 1)
        )
        is_remark = rank is None and (count < 2 or terms.BOOKKEEPING.occur_in(column.name))
        if (
            count
            and not is_remark
            and not (is_counter and rank != 0)
            and not (count == kept > times > 1 and rank != 0)
        ):
            merits[column] = (rank is not None, count, -(rank or 0), not is_numeric(column))
    return max(merits, key=merits.__getitem__, default=None)


def zone_names(column: Column) -> list[str]:
    """The labels, less the apostrophe that keeps a spreadsheet from taking one for a formula."""
    return [re.sub(r"^'(?=[=+\-@])", "", label) for label in column.labels]
