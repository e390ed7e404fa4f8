"""Chooses the columns that hold load, temperature and regressors."""

from typing import NamedTuple

from stve.data.reading import vocabulary as terms
from stve.data.reading.numerals import is_numeric
from stve.data.reading.options import ReadOptions
from stve.data.reading.table import Column, NothingToRead, Table, listed
from stve.data.reading.units import load_unit, temperature_unit, without_load_unit

LOAD, TEMPERATURE, MINIMUM, MAXIMUM, REGRESSOR = (
    "load",
    "temperature",
    "temperature_min",
    "temperature_max",
    "regressor",
)
_COMPANIONS = {"ND": "TSD", "D": "DF"}
_WEATHER_TERMS = (terms.TEMPERATURE, terms.SHORT_TEMPERATURE, terms.MINIMUM, terms.MAXIMUM, terms.VALUE)


class Pick(NamedTuple):
    quantity: str
    column: Column
    name: str  # of the zone or station, where the header gives one
    guessed: bool = False  # nothing in the header says what it is


def pick_values(
    table: Table, free: list[Column], key: Column | None, topic: str | None, options: ReadOptions
) -> list[Pick]:
    """`free` are the columns not yet used; `topic` is the quantity that the table is otherwise known to hold."""
    regressors = [table.named(name, "--regressors") for name in options.regressors]
    asked = [table.named(name, "--column") for name in options.column]
    numeric = [column for column in free if column not in regressors and is_numeric(column)]
    if options.holds == "regressors":
        return [Pick(REGRESSOR, column, "") for column in regressors + asked or numeric]

    stations = key is not None and terms.STATION.occur_in(key.name)
    is_weather = options.holds == TEMPERATURE or (
        options.holds == "auto" and (topic == TEMPERATURE or stations)
    )
    asked_weather = [table.named(name, "--temperature-column") for name in options.temperature_column]
    if is_weather or (
        options.holds == "auto" and asked and all(_is_temperature(column, False) for column in asked)
    ):
        if options.holds == TEMPERATURE or not any(
            terms.LOAD.occur_in(column.name) for column in asked or numeric
        ):
            picks = _pick_weather(table, numeric, key, asked_weather + asked, required=True)
            return picks + [Pick(REGRESSOR, column, "") for column in regressors]

    others = [
        column for column in numeric if column not in asked_weather and not _is_temperature(column, False)
    ]
    load = _named(LOAD, asked) or _pick_load(
        table, others, key, len(others) < len(numeric) and options.holds == "auto"
    )
    remaining = [column for column in numeric if column not in asked]
    try:
        weather = _pick_weather(table, remaining, key, asked_weather, required=False)
    except NothingToRead as doubt:
        if not load:
            raise
        table.notes.append(f"Read no temperature: {str(doubt).removeprefix(table.label + ': ')}.")
        weather = []
    if not load and (options.holds == LOAD or not (weather or regressors)):
        raise _nothing(table, free, LOAD)
    return load + weather + [Pick(REGRESSOR, column, "") for column in regressors]


def _is_unrelated(column: Column) -> bool:
    if (
        terms.NOT_LOAD.occur_in(column.name)
        or terms.OTHER_WEATHER.occur_in(column.name)
        or "%" in column.name
    ):
        return True
    if terms.DESCRIPTION.occur_in(column.name):
        return True
    measured = terms.LOAD.occur_in(column.name) or load_unit(column.name) or terms.VALUE.occur_in(column.name)
    return (
        not column.name
        or terms.is_key(column.name)
        or (terms.BOOKKEEPING.occur_in(column.name) and not measured)
    )


def _is_temperature(column: Column, among_weather: bool) -> bool:
    named = (
        terms.TEMPERATURE.occur_in(column.name) or temperature_unit(column.name, in_prose=True) is not None
    )
    named |= among_weather and terms.SHORT_TEMPERATURE.make_up(column.name)
    return named and not _is_unrelated(column)


def _names_load(name: str, names: list[str]) -> bool:
    """Short names count only in the company they are published in: `ND` is also North Dakota."""
    if name.upper() in _COMPANIONS:
        return _COMPANIONS[name.upper()] in map(str.upper, names)
    return terms.LOAD.occur_in(name)


def _hints_at_load(name: str) -> bool:
    return bool(load_unit(name)) or terms.VALUE.make_up(name) or terms.ACTUAL.make_up(name)


def _pick_load(
    table: Table, numeric: list[Column], key: Column | None, beside_temperature: bool
) -> list[Pick]:
    usable = [column for column in numeric if not _is_unrelated(column)]
    named = [column for column in usable if _names_load(column.name, [other.name for other in numeric])]
    if named:
        return _distinct_series(table, LOAD, _plainest(named), key)
    # If the column of load is empty, what stands beside it is not load either.
    empty = [column for column in table.columns if not column.sample and not _is_unrelated(column)]
    if any(terms.LOAD.occur_in(column.name) for column in empty):
        return []
    hinted = [column for column in usable if _hints_at_load(column.name)]
    if (
        beside_temperature
        and not hinted
        and any(terms.OTHER_WEATHER.occur_in(column.name) for column in numeric)
    ):
        return []
    return _unnamed(table, LOAD, hinted or usable, key)


def _pick_weather(
    table: Table, numeric: list[Column], key: Column | None, asked: list[Column], required: bool
) -> list[Pick]:
    if asked:
        return _named(TEMPERATURE, asked)
    named = [column for column in numeric if _is_temperature(column, required)]
    lows = [column for column in named if terms.MINIMUM.occur_in(column.name)]
    highs = [column for column in named if terms.MAXIMUM.occur_in(column.name)]
    means = _plainest([column for column in named if column not in lows + highs])
    picks = _distinct_series(table, TEMPERATURE, means, key)
    if len(picks) <= 1 and len(lows) == len(highs) == 1:
        name = picks[0].name if picks else ""
        picks += [Pick(MINIMUM, lows[0], name), Pick(MAXIMUM, highs[0], name)]
    if required and not picks:
        usable = [
            column for column in numeric if not _is_unrelated(column) and not terms.LOAD.occur_in(column.name)
        ]
        picks = _unnamed(table, TEMPERATURE, [column for column in usable if not load_unit(column.name)], key)
    if required and not picks:
        raise _nothing(table, numeric, TEMPERATURE)
    return picks


def _plainest(columns: list[Column]) -> list[Column]:
    """`Demand` rather than `Demand (imputed)`, `Residual load` or `Peak load`."""
    return [column for column in columns if not terms.VARIANT.occur_in(column.name)] or columns


def _own_name(quantity: str, column: Column) -> str:
    vocabulary = (terms.LOAD, terms.ACTUAL, terms.VALUE) if quantity == LOAD else _WEATHER_TERMS
    generic = any(group.make_up(without_load_unit(column.name)) for group in (terms.VALUE, terms.ACTUAL))
    if generic or vocabulary[0].occur_in(column.name):
        return terms.own_name(column.name, *vocabulary)
    return (
        ""
        if quantity != LOAD and terms.SHORT_TEMPERATURE.make_up(column.name)
        else without_load_unit(column.name)
    )


def _named(quantity: str, columns: list[Column], guessed: bool = False) -> list[Pick]:
    names = [_own_name(quantity, column) for column in columns]
    if len(names) > 1 and (len(set(names)) < len(names) or not all(names)):
        names = [column.name for column in columns]
    return [Pick(quantity, column, name, guessed) for column, name in zip(columns, names, strict=True)]


def _distinct_series(table: Table, quantity: str, columns: list[Column], key: Column | None) -> list[Pick]:
    """Several columns are zones if each header adds its own name to the quantity; else they are rival figures."""
    names = [_own_name(quantity, column) for column in columns]
    if len(columns) > 1 and (key or len(set(names)) < len(names) or (names.count("") and len(names) < 3)):
        unqualified = [column for column, name in zip(columns, names, strict=True) if not name]
        if len(unqualified) != 1:
            raise _ambiguous(table, quantity, columns)
        columns = unqualified
    return _named(quantity, columns)


def _unnamed(table: Table, quantity: str, columns: list[Column], key: Column | None) -> list[Pick]:
    if len(columns) > 1 and (
        key or not table.has_header or len({column.name for column in columns}) < len(columns)
    ):
        raise _ambiguous(table, quantity, columns)
    picks = _named(quantity, columns, guessed=True)
    return picks if table.has_header else [pick._replace(name="") for pick in picks]


def _ambiguous(table: Table, quantity: str, columns: list[Column]) -> NothingToRead:
    names = listed([column.name for column in columns], 8)
    option = "--column" if quantity == LOAD else "--temperature-column"
    return NothingToRead(f"{table.label}: the {quantity} could be any of {names}; choose with {option}")


def _nothing(table: Table, columns: list[Column], quantity: str) -> NothingToRead:
    names = listed([column.name for column in columns or table.columns], 8)
    return NothingToRead(
        f"{table.label}: none of {names} holds figures of measured {quantity} (forecasts and prices do not "
        "count); name the column with --column"
    )
