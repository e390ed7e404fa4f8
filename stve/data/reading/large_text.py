"""Parses a large delimited file with Arrow, block by block and on several threads.

Each block is copied into whole columns and dropped. Fresh memory costs about as much as the parsing does,
so the blocks reuse theirs.
"""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from stve.data.blocks import as_ready, in_threads
from stve.data.reading.limits import MEGABYTE
from stve.data.reading.numerals import is_number

BLOCK_BYTES = 8 * MEGABYTE
_BLANKS = ["", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "-", "ND", "n/e", "#N/A"]


def parse_columns(path: Path, offset: int, separator: str, types: list[pa.DataType]) -> list[pa.ChunkedArray]:
    """The columns from byte `offset` on. Raises `ArrowInvalid` if the rows do not fit `types`."""
    spans = list(pairwise(_line_starts(path, offset)))
    columns = [_GrowingColumn(kind, len(spans)) for kind in types]
    for block in as_ready(_block_parser(path, separator, types), spans):
        for column, cells in zip(columns, block.columns, strict=True):
            for chunk in cells.chunks:
                column.append(chunk)
    return in_threads(_GrowingColumn.finish, columns)


def _line_starts(path: Path, offset: int) -> list[int]:
    """Where each block begins, and the end of the file."""
    starts, size = [offset], path.stat().st_size
    with path.open("rb") as file:
        while starts[-1] < size:
            file.seek(starts[-1] + BLOCK_BYTES)
            starts.append(min(file.tell() + len(file.readline()), size))
    return starts


def _block_parser(
    path: Path, separator: str, types: list[pa.DataType]
) -> Callable[[tuple[int, int]], pa.Table]:
    names = [str(index) for index in range(len(types))]
    reading = pyarrow.csv.ReadOptions(column_names=names, block_size=16 * MEGABYTE, use_threads=False)
    converting = pyarrow.csv.ConvertOptions(
        column_types=dict(zip(names, types, strict=True)), null_values=_BLANKS, check_utf8=False
    )

    def skip_remarks(row: Any) -> str:
        return "error" if any(is_number(cell) for cell in row.text.split(separator)[1:]) else "skip"

    def parse(span: tuple[int, int]) -> pa.Table:
        with path.open("rb") as file:
            file.seek(span[0])
            text = file.read(span[1] - span[0])
        has_quotes = b'"' in text
        if has_quotes and np.count_nonzero(np.frombuffer(text, np.uint8) == ord('"')) % 2:
            raise pa.ArrowInvalid("a quoted cell may run over the end of the block")
        parsing = pyarrow.csv.ParseOptions(
            delimiter=separator,
            quote_char=has_quotes and '"',
            ignore_empty_lines=False,
            invalid_row_handler=skip_remarks,
        )
        return pyarrow.csv.read_csv(pa.py_buffer(text), reading, parsing, converting)

    return parse


class _GrowingColumn:
    """Numbers, and the codes of text that repeats, end up in one numpy array; other text stays in chunks."""

    def __init__(self, kind: pa.DataType, blocks: int) -> None:
        self._kind, self._blocks, self._is_coded = kind, blocks, pa.types.is_dictionary(kind)
        self._values: np.ndarray = np.empty(0, np.int32 if self._is_coded else np.float64)
        self._ends = [0]
        self._texts: list[pa.Array] = []

    def append(self, chunk: pa.Array) -> None:
        if pa.types.is_string(self._kind):
            self._texts.append(chunk)
            return
        if self._is_coded:
            self._texts.append(chunk.dictionary)
            chunk = chunk.indices
        start, end = self._ends[-1], self._ends[-1] + len(chunk)
        if end > len(self._values):
            # Room that is never written to costs nothing.
            filled = self._values[:start]
            self._values = np.empty(max(end, len(chunk) * self._blocks) * 3 // 2, filled.dtype)
            self._values[:start] = filled
        self._values[start:end] = chunk.to_numpy(zero_copy_only=False)
        self._ends.append(end)

    def finish(self) -> pa.ChunkedArray:
        values = self._values[: self._ends[-1]]
        if pa.types.is_string(self._kind) or not len(values):
            return pa.chunked_array(self._texts if pa.types.is_string(self._kind) else [], self._kind)
        if not self._is_coded:
            return pa.chunked_array([pa.array(values)])
        union = pa.concat_arrays(self._texts).dictionary_encode()
        recodings = np.split(union.indices.to_numpy(), np.cumsum([len(texts) for texts in self._texts[:-1]]))
        for (start, end), recoding in zip(pairwise(self._ends), recodings, strict=True):
            values[start:end] = recoding.take(values[start:end], mode="clip")
        return pa.chunked_array([pa.DictionaryArray.from_arrays(values, union.dictionary, safe=False)])
