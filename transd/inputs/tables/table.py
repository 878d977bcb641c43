"""Reads columns of numbers from text, with any title, header, comments, delimiter and decimal mark."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from math import isinf, nan
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from transd.errors import InputError
from transd.settings.encoding import read_text

# Design limits, far above real tables, so that a wrong file is refused quickly.
MAX_ROWS = 200_000
MAX_CELLS = 2_000_000
MAX_LINE_LENGTH = 100_000

_DELIMITERS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r"^[\s\"]*%|(?:^|\s)(?:!|//)|#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\d*[.,]\d+)([ed][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:(,)(?=.*\.)|(\.)(?=.*,)|([ '’]))\d{3}([.,]\d+)?", re.ASCII)
"""A number whose thousands separator is certain, such as 3,200.5 or 3'200."""
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
"""A number such as 3,250, whose mark may be a decimal one or a thousands separator."""
_DECIMAL = re.compile(r"([.,])\d+$")
_WITH_UNIT = re.compile(r"(?i)[+-]?[\d.,]*\d ?(s|sec|m?hz|k?m|k?m/s|s/km|s/deg|k?g/c?m3|%)$")
_PROSE = re.compile(r"in|of|from|the|at|for|and|by|on|with|against|versus|is|are|[-+]?\d[\d.]*,?")
"""A word that shows a line to be a title, though it has as many words as the table has columns."""
_ONE_HEADING = r"(?<!phase)(?<!group)(?<!wave)(?<!rayleigh)(?<!love)(?<!standard)\s+(?![\s(\[])"
"""The spaces between headings, of which some have two words."""
_MISSING = {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"}


class _Row(NamedTuple):
    line: int
    cells: list[str]
    numbers: list[float | None]


class Column(NamedTuple):
    values: np.ndarray
    label: str = ""
    """Its heading in lower case, unit included; empty where the file does not name the column."""


@dataclass(frozen=True)
class Table:
    """Rows of numbers. An empty cell, and a column of words, is NaN."""

    name: str
    values: np.ndarray
    lines: np.ndarray
    """The line number of each row."""
    preamble: tuple[str, ...] = ()
    """The title, comments and header above the numbers, in lower case."""
    words: Mapping[int, list[str]] = field(default_factory=dict)
    """The cells of each column of words, in lower case."""
    subtitles: Mapping[int, str] = field(default_factory=dict)
    """The comments that stand between rows, by the row below them."""

    @cached_property
    def filled(self) -> list[int]:
        """The columns that hold numbers."""
        return np.flatnonzero(~np.isnan(self.values).all(axis=0)).tolist()

    @property
    def is_numbered(self) -> bool:
        """Whether the first column counts the rows."""
        first = self.values[:, 0]
        return first.size > 1 and first[0] in (0, 1) and bool((np.diff(first) == 1).all())

    def columns(self, roles: Mapping[str, str], required: int) -> dict[str, Column]:
        """Find columns by their headings or, where those do not name them, by the order of `roles`.

        `roles` maps a name to a regular expression for its heading. The first `required` must be present.
        """
        names, filled, incomplete = list(roles), self.filled, []
        order = filled + [i for i in range(self.values.shape[1]) if i not in filled]
        for labels in self.headings():
            found: dict[str, int] = {}
            # Optional roles choose first, since "velocity error" is not the velocity.
            for name in names[required:] + names[:required]:
                free = [i for i in order if i not in found.values() and re.search(roles[name], labels[i])]
                if free and (free[0] in filled or name in names[:required]):
                    found[name] = free[0]
            if found.keys() >= set(names[:required]):
                if empty := [labels[i] for i in found.values() if i not in filled]:
                    raise InputError(f"{self.name}: the column {empty[0]!r} holds no numbers")
                return {name: Column(self.values[:, i], labels[i]) for name, i in found.items()}
            if len(found.keys() & names[:required]) > 1:
                incomplete.append((labels, [name for name in names[:required] if name not in found]))
        wanted = ", ".join(names[:required])
        if incomplete:
            labels, absent = incomplete[0]
            raise InputError(f"{self.name}: none of the headings {labels} names {absent[0]}; need {wanted}")
        if len(filled) < required:
            raise InputError(f"{self.name}: found {len(filled)} columns of numbers; need {wanted}")
        return {name: Column(self.values[:, i]) for name, i in zip(names, filled, strict=False)}

    def refuse(self, wrong: np.ndarray | np.bool_, cause: str) -> None:
        """Raise an error that names the first line for which `wrong` is true, if there is one."""
        if wrong.any():
            raise InputError(f"{self.name}, line {self.lines[wrong.argmax()]}: {cause}")

    def headings(self, short: bool = False) -> Iterator[list[str]]:
        """Each way to split a line of the preamble into one heading per column, from the last line upwards.

        With `short`, the last columns may lack theirs.
        """
        width = self.values.shape[1]
        below = [""] * width
        for line in reversed(self.preamble[-20:]):
            line = re.sub(r"^columns?\s*[:=]", "", line).strip(" ")
            splits = [_split(line, delimiter) for delimiter in _DELIMITERS[:-1]]
            splits += [re.split(spaces, line) for spaces in (r"\s{2,}", r"\s+(?![\s(\[])", _ONE_HEADING)]
            splits = [[cell.strip("\"'") for cell in cells] for cells in splits]
            splits = [cells for cells in splits if not any(map(_PROSE.fullmatch, cells))]
            # R gives no heading to its column of row names.
            if (self.is_numbered or 0 in self.words) and ('"' in line or width > 3):
                splits += [["", *cells] for cells in splits if len(cells) == width - 1]
            if short:
                splits = [cells + [""] * width for cells in splits if 1 < len(cells) < width]
            fitting = [cells[:width] for cells in splits if len(cells) >= width and not any(cells[width:])]
            for labels in fitting:
                yield [f"{label} {unit}".strip() for label, unit in zip(labels, below, strict=True)]
            # A row of units may stand under the names.
            below = fitting[0] if fitting else [""] * width


def to_number(cell: str, thousands_mark: str = "") -> float | None:
    """The value of a cell: NaN where it is marked as missing, None where it is not a number."""
    cell = cell.lower().replace("−", "-").replace("–", "-")
    if cell in _MISSING:
        return nan
    if thousands_mark and _GROUPED.fullmatch(cell):
        cell = cell.replace(thousands_mark, "")
    elif grouped := _THOUSANDS.fullmatch(cell):
        cell = cell.replace(grouped[1] or grouped[2] or grouped[3], "")
    if len(cell) > 60 or not _NUMBER.fullmatch(cell):
        return None
    value = float(cell.replace(",", ".").replace("d", "e"))
    return None if isinf(value) else value


def read_table(path: str | PathLike[str]) -> Table:
    """Read text or CSV columns, with any title, header, comments, encoding, delimiter and decimal mark."""
    return parse_table(read_text(Path(path)), str(path))


def array_table(array: Any, name: str) -> Table:
    """A table from an array with one row per sample. The names of a data frame's columns are its header."""
    try:
        values = np.array(array, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: give a two-dimensional array of numbers") from None
    if values.ndim != 2 or not values.size or values.shape[1] > 100 or values.size > MAX_CELLS:
        raise InputError(f"{name}: give one row per sample, as from numpy.column_stack; got {values.shape}")
    header = ";".join(map(str, getattr(array, "columns", ()))).lower()
    table = Table(name, values, np.arange(1, len(values) + 1), (header,))
    table.refuse(np.isinf(values).any(axis=1), "a value is infinite")
    return table


def parse_table(text: str, name: str) -> Table:
    """Read the columns in `text`. `name` stands for it in messages."""
    lines = unicodedata.normalize("NFKC", text).replace("\u200b", "").split("\n")
    if len(lines) > MAX_ROWS:
        raise InputError(f"{name}: a table may have {MAX_ROWS:,} lines at most")
    rows = _rows(lines, name)
    numeric = _numeric_columns(rows, name)
    rows = _data_rows(rows, numeric)
    values = np.full((len(rows), max(len(row.cells) for row in rows)), nan)
    for target, row in zip(values, rows, strict=True):
        if wrong := [row.cells[column] for column in numeric if row.numbers[column : column + 1] == [None]]:
            remedy = "correct it, with any unit in the header, or put # before the line"
            raise InputError(f"{name}, line {row.line}: {wrong[0][:40]!r} is not a number; {remedy}")
        target[: len(row.numbers)] = [nan if value is None else value for value in row.numbers]
    numbers = [row.line for row in rows]
    between = (_remarks(lines[start : end - 1]) for start, end in pairwise([0, *numbers]))
    preamble, *subtitles = between
    words = {
        column: ["".join(row.cells[column : column + 1]).lower() for row in rows]
        for column in np.flatnonzero(np.isnan(values).all(axis=0)).tolist()
    }
    return Table(
        name,
        values,
        np.array(numbers),
        preamble,
        {column: cells for column, cells in words.items() if set(cells) - _MISSING},
        {row: "\n".join(text) for row, text in enumerate(subtitles, 1) if text},
    )


def _remarks(lines: list[str]) -> tuple[str, ...]:
    bare = (line.lower().lstrip("#%!/ ").rstrip(" ")[:MAX_LINE_LENGTH] for line in lines)
    return tuple(line for line in bare if line.strip(" \t,;|"))


def _rows(lines: list[str], name: str) -> list[_Row]:
    """The lines that are neither blank nor comments, split by the delimiter that reads them best."""
    content = {number: _COMMENT.split(line, maxsplit=1)[0] for number, line in enumerate(lines, 1)}
    content = {number: line for number, line in content.items() if line.strip(' \t,;|"')}
    if any(len(line) > MAX_LINE_LENGTH for line in content.values()):
        raise InputError(f"{name}: a line may have {MAX_LINE_LENGTH:,} characters; give one sample per line")
    sample = [line[:1000] for line in list(content.values())[-200:]]
    delimiter = max(_DELIMITERS, key=lambda delimiter: _score(sample, delimiter))
    table = {number: _split(line, delimiter) for number, line in content.items()}
    if len(table) * max(map(len, table.values()), default=0) > MAX_CELLS:
        raise InputError(f"{name}: a table may have {MAX_CELLS:,} cells at most")
    grouping = _thousands_mark([cell for cells in table.values() for cell in cells])
    return [_Row(line, cells, [to_number(cell, grouping) for cell in cells]) for line, cells in table.items()]


def _thousands_mark(cells: list[str]) -> str:
    """The thousands separator, if the unambiguous cells all use the other mark for their decimals."""
    clear = (_DECIMAL.search(cell) for cell in cells if not _GROUPED.fullmatch(cell))
    marks = {match[1] for match in clear if match and to_number(match.string) is not None}
    return {".": ",", ",": "."}[marks.pop()] if len(marks) == 1 else ""


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip("\"'") for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'") for cell in cells]


def _number_columns(row: list[float | None]) -> tuple[int, ...]:
    """The columns in which a row has a number."""
    return tuple(column for column, value in enumerate(row) if value is not None and value == value)


def _score(lines: list[str], delimiter: str) -> tuple[int, int]:
    """Rank a delimiter: by the rows that it gives two numbers or more, then by the fewest cells of text."""
    rows = [[to_number(cell) for cell in _split(line, delimiter)] for line in lines]
    rows = [row for row in rows if len(_number_columns(row)) >= 2]
    # Tabs that pad columns to a width would otherwise be taken for empty cells.
    ragged = delimiter == "\t" and len({len(row) for row in rows}) > 1
    return len(rows), -sum(row.count(None) for row in rows) - (1 if ragged else 0)


def _numeric_columns(rows: list[_Row], name: str) -> tuple[int, ...]:
    """The columns that are meant as numbers in most rows. The rest are words, such as names or remarks."""
    shapes: Counter[tuple[int, ...]] = Counter()
    for row in reversed(rows):
        with_units = (column for column, cell in enumerate(row.cells) if _WITH_UNIT.match(cell))
        shapes[tuple(sorted({*_number_columns(row.numbers), *with_units}))] += 1
    for shape, _ in shapes.most_common():
        if len(shape) >= 2:
            return shape
    raise InputError(f"{name}: found no columns of numbers; separate them with spaces, commas or semicolons")


def _data_rows(rows: list[_Row], numeric: tuple[int, ...]) -> list[_Row]:
    """The rows without title, header and footer. A mistyped row at either end is kept, to be reported."""
    clean = (i for i, row in enumerate(rows) if set(numeric) <= set(_number_columns(row.numbers)))
    first = next(clean, len(rows) - 1)
    if first == len(rows) - 1 and not _is_like_data(rows[first], numeric):
        return rows
    last = max(i for i, row in enumerate(rows) if _is_like_data(row, numeric))
    # Incomplete rows come before the first complete one, and a title may come before a header.
    while first and _is_like_data(rows[first - 1], numeric):
        first -= 1
    header = [row.cells for row in rows[:first][-20:]]
    return [row for row in rows[first : last + 1] if row.cells not in header]


def _is_like_data(row: _Row, numeric: tuple[int, ...]) -> bool:
    """Whether a row is data, perhaps mistyped or incomplete, and not a title that holds a number."""
    present = [column for column in numeric if column < len(row.cells)]
    wrong = [row.cells[column] for column in present if row.numbers[column] is None]
    if len(row.cells) == 1 or not set(present) & set(_number_columns(row.numbers)):
        return False
    # "Station 24" and "2024 survey of the craton" are titles.
    is_word = len(wrong) == 1 and re.fullmatch(r"(?i)(?!inf)[^\W\d]+:?", wrong[0])
    is_title = is_word and (
        (row.numbers[numeric[0]] is None and len(present) == 2) or len(row.cells) > numeric[-1] + 2
    )
    return not is_title and 2 * len(wrong) <= len(present)
