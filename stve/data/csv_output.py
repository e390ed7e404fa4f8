"""CSV for people and spreadsheets."""

from typing import TextIO

import pandas as pd

# A spreadsheet runs a cell that starts like this; a plain signed number is harmless.
_FORMULA = r"^(?![+-]\d+(?:\.\d+)?$)(?=[=+\-@\t\r])"


def write_csv(table: pd.DataFrame, target: TextIO, header: bool = True) -> None:
    """Write `table`, with an apostrophe before any text that a spreadsheet would take for a formula."""
    table = table.copy(deep=False)
    for name in table.select_dtypes(include=["object", "str", "category"]):
        codes, texts = pd.factorize(table[name], use_na_sentinel=False)
        guarded = pd.Series(texts, dtype=object).replace(_FORMULA, "'", regex=True)
        table[name] = guarded.to_numpy()[codes]
    table.to_csv(target, index=False, header=header, lineterminator="\n")
