"""The one layer through which every text input is read, however it was saved."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mohoscope import _limits
from mohoscope._errors import InputError
from mohoscope._io.paths import PathLike, read_bytes
from mohoscope._terminal import log

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Typographic minus signs and spaces, invisible marks, and the end-of-file byte of DOS.
_PLAIN = str.maketrans("\u2212\u00a0\u202f\u2009", "-   ", "\ufeff\u200b\x1a")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_NUMBER = re.compile(r"[+-]?(([0-9]+([.,][0-9]*)?|[.,][0-9]+)([ed][+-]?[0-9]+)?|nan|inf)", re.I)
_COMMENT = re.compile(r'"?(#|%|!|//)+')
_TRAILING_COMMENT = re.compile(r"\s[#!](\s.*|[A-Za-z].*)?$")
_BLANK = re.compile(r'[\s,;"|]*')
_RULE = re.compile(r"[\s,;|+]*[-=_*]{3}[-=_*\s,;|+]*")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')
_UNIT = re.compile(r"(.+?)\s*[(\[](.*)[)\]]|(.+?)[_ ](k?m[_/]s|s[_/](?:km|deg)|k?m|s|sec|hz|deg)")
_UNIT_SPELLINGS = {"sec": "s", "secs": "s", "seconds": "s", "km/sec": "km/s", "m/sec": "m/s"}
_MISSING = frozenset(("", "-", "na", "n/a", "#n/a", "null", "none"))


def read_text(path: PathLike) -> str:
    """A file's text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    if Path(path).is_file():
        _limits.TEXT_BYTES.check(Path(path).stat().st_size, path)
    raw = read_bytes(path, _limits.TEXT_BYTES.most)
    encoding = _encoding(raw)
    try:
        text, guessed = raw.decode(encoding), False
    except UnicodeDecodeError:
        text, guessed = raw.decode("cp1252", errors="replace"), True
    if _CONTROL.search(text := text.rstrip("\0")):
        raise InputError(
            f"{path} is not a text file, or is damaged. Unpack an archive, and save a spreadsheet "
            "as CSV."
        )
    if guessed:
        log.info("%s is not UTF-8; read as Windows-1252 (Western European).", path)
    return text.translate(_PLAIN).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = raw[0:400:2], raw[1:400:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    return "utf-8"


def parse_number(cell: str) -> float | None:
    """The value of a cell, with a decimal point or comma and an E or D exponent; else None."""
    if not _NUMBER.fullmatch(cell):
        return None
    return float(cell.lower().replace("d", "e").replace(",", "."))


@dataclass(frozen=True)
class Table:
    """The cells of a text table. Rows may differ in length.

    Attributes:
        path: the file.
        names: the header in lower case, with "_" for spaces and without units; empty if none.
        units: the unit in each column's header, as in "Period (s)" or "depth_km", or "".
        rows: the cells of each data row.
        lines: the line number of each data row.
        comments: comment and title lines, without their marks.
    """

    path: Path
    names: tuple[str, ...]
    units: tuple[str, ...]
    rows: list[list[str]]
    lines: list[int]
    comments: list[str]

    @property
    def width(self) -> int:
        return max(map(len, self.rows))

    def find(self, *names: str) -> int | None:
        """The column that has the first of `names` to occur in the header."""
        for name in names:
            if self.names.count(name) > 1:
                raise InputError(f"{self.path}: two columns are named {name}. Rename one.")
            if name in self.names:
                return self.names.index(name)
        return None

    def require(self, *names: str) -> int:
        """As `find`, but the column must exist."""
        if (column := self.find(*names)) is None:
            raise InputError(
                f"{self.path}: no column is named {' or '.join(names)} (found: "
                f"{', '.join(self.names) or 'no header'}). Name the columns in a header row."
            )
        return column

    def layout(self, *roles: tuple[str, ...], required: int) -> list[int | None]:
        """The column of each role, given as its possible names; the first `required` must exist.

        Columns are found by name. Where the header has none of the names, they are taken in order.
        """
        columns = [self.find(*names) for names in roles]
        order = ", ".join(names[0] for names in roles)
        if None in columns[:required]:
            if not required <= self.width <= len(roles) or any(
                column not in (None, place) for place, column in enumerate(columns)
            ):
                raise InputError(
                    f"{self.path}: cannot tell what its {self.width} column(s) hold. Give {order} "
                    f"(the first {required} are needed), in this order or under these names."
                )
            return [place if place < self.width else None for place in range(len(roles))]
        if unused := [name for place, name in enumerate(self.names) if place not in columns]:
            log.info("%s: columns %s are not among %s.", self.path, ", ".join(unused), order)
        return columns

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else f"column {column + 1}"

    def unit(self, column: int) -> str:
        return self.units[column] if column < len(self.units) else ""

    def strings(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def numbers(self, column: int, *, missing: bool = False) -> np.ndarray:
        """One column of finite numbers. With `missing`, empty cells and NaN are given as NaN."""
        cells = self.strings(column)
        values = np.array([parse_number(cell) for cell in cells], dtype=float)
        for row in np.flatnonzero(~np.isfinite(values)):
            cell = cells[row]
            if not (missing and cell.lower() in _MISSING | {"nan"}):
                found = f"{cell!r} is not a finite number" if cell else "the value is missing"
                found = found.replace("'nan'", "NaN")
                raise self.error(
                    row, f"{found} ({self.name(column)}). Correct or remove this line."
                )
        return values

    def array(self) -> np.ndarray:
        """All cells as finite numbers, with shape (rows, columns)."""
        return np.column_stack([self.numbers(column) for column in range(self.width)])

    def error(self, row: int | np.integer, message: str) -> InputError:
        """An error that points at a data row."""
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")


def read_table(path: PathLike, *, expect: Iterable[str] = ()) -> Table:
    """Read cells separated by spaces, tabs, commas, semicolons or bars.

    Blank rows, comments (#, %, ! or //) and title rows above the table are set aside. The header
    may be a comment. `expect` lists column names by which to recognise it, which matters where
    the table holds no numbers or the header has fewer names than there are columns.
    """
    comments, content = {}, {}
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if mark := _COMMENT.match(line.lstrip()):
            comments[number] = line.lstrip()[mark.end() :].strip(' \t",;')
        elif not (_BLANK.fullmatch(line) or _RULE.fullmatch(line) or line.startswith("sep=")):
            content[number] = line if '"' in line else _TRAILING_COMMENT.sub("", line)
    delimiter = _delimiter(list(content.values()))
    try:
        cells = {number: _split(line, delimiter) for number, line in content.items()}
        start = _first_data_line(cells, known := frozenset(expect))
    except csv.Error as error:
        raise InputError(
            f"{path}: not a table ({error}). Check that it is the right file."
        ) from None
    if start is None:
        raise InputError(f"{path} holds no rows of data. Check that it is the right file.")
    comments |= {number: line.strip() for number, line in content.items() if number < start}
    above = [comments[number] for number in sorted(comments) if number < start]
    rows = {number: row for number, row in cells.items() if number >= start}
    header = _header(above, delimiter, {len(row) for row in rows.values()}, known)
    rows = {number: row for number, row in rows.items() if not header or row != header}
    blank = min(next((i for i, cell in enumerate(row) if cell), 0) for row in rows.values())
    labels = [_label(cell) for cell in header[blank if header[:1] == [""] else 0 :]]
    table = Table(
        path=Path(path),
        names=tuple(name for name, _ in labels),
        units=tuple(unit for _, unit in labels),
        rows=[row[blank if header[:1] in ([], [""]) else 0 :] for row in rows.values()],
        lines=list(rows),
        comments=[comments[number] for number in sorted(comments)],
    )
    _check_decimal_marks(table)
    return table


def _delimiter(lines: list[str]) -> str | None:
    """The separator of most lines; None stands for spaces."""
    sample = lines[len(lines) // 2 :][:100]
    for delimiter in ";|\t":
        if 2 * sum(delimiter in line.strip() for line in sample) > len(sample):
            return delimiter

    def has_comma_cells(line: str) -> bool:
        words = re.sub(r'"[^"]*"', "x", line).split()
        with_comma = [word for word in words if "," in word]
        decimal = all(re.search(r"\d,\d", word) and _NUMBER.fullmatch(word) for word in with_comma)
        return bool(with_comma) and not (decimal and len(words) > 1)

    return "," if 2 * sum(map(has_comma_cells, sample)) > len(sample) else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None or delimiter not in line:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    # Tabs are also typed to line up columns of numbers, several at once or among spaces.
    if delimiter == "\t" and any(" " in cell for cell in cells):
        words = line.split()
        if all(_NUMBER.fullmatch(word) for word in words):
            return words
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numeric_columns(row: list[str]) -> frozenset[int]:
    return frozenset(i for i, cell in enumerate(row) if _NUMBER.fullmatch(cell))


def _first_data_line(cells: dict[int, list[str]], known: frozenset[str]) -> int | None:
    if not cells:
        return None
    sample = list(cells.values())[len(cells) // 2 :][:100]
    usual = Counter(map(_numeric_columns, sample)).most_common(1)[0][0]
    start, numbers = None, list(cells)
    for index, (number, row) in enumerate(cells.items()):
        numeric = _numeric_columns(row)
        if len(numeric) == len(row) or (usual and 2 * len(numeric & usual) >= len(usual)):
            return start or number
        if not numeric and _known_share(row, known) > 0.5:
            start = numbers[index + 1] if index + 1 < len(numbers) else None
            if not usual or start is None:
                return start
            if not _numeric_columns(cells[start]) and len(cells[start]) >= len(row) > len(usual):
                return start
            start = start if _numeric_columns(cells[start]) else None
    return start or numbers[0]


def _known_share(row: list[str], known: frozenset[str]) -> float:
    return sum(_label(cell)[0] in known for cell in row) / max(sum(map(bool, row)), 1)


def _header(
    above: list[str], delimiter: str | None, widths: set[int], known: frozenset[str]
) -> list[str]:
    """The line above the data that names the columns, nearest first."""
    candidates = [
        row
        for line in reversed(above[-50:])
        for separator in (delimiter, ",", None)
        if (row := _split(re.sub(r"(?i)^columns?\s*:", "", line[:10_000]), separator))
        and not _numeric_columns(row)
    ]
    for row in candidates:
        share = _known_share(row, known)
        if (share > 0 and len(row) in widths) or (share > 0.5 and len(row) > 1):
            return row
    return next((row for row in candidates[:3] if len(row) in widths), [])


def _label(cell: str) -> tuple[str, str]:
    """The name and the unit in a header cell."""
    name, unit = cell.lower().strip()[:200], ""
    if match := _UNIT.fullmatch(name):
        name, unit = match[1] or match[3], (match[2] or match[4] or "").strip().replace("_", "/")
    return re.sub(r"[\s-]+", "_", name), _UNIT_SPELLINGS.get(unit, unit)


def _check_decimal_marks(table: Table) -> None:
    """Refuse 1,234 beside 5.6: one of the two marks may group thousands."""
    first: dict[str, tuple[int, str]] = {}
    for index, row in enumerate(table.rows):
        for cell in row:
            for mark in ",.":
                if mark not in first and mark in cell and _NUMBER.fullmatch(cell):
                    first[mark] = index, cell
    if len(first) == 2:
        (_, earlier), (index, later) = first.values()
        raise table.error(
            index,
            f"{later} and {earlier} use different decimal marks, so one may group thousands. "
            "Write all numbers with a decimal point and no grouping.",
        )
