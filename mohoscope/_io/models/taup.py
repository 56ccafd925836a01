"""TauP's .nd and .tvel files: values at depths through the whole Earth."""

import re
from pathlib import Path

from mohoscope._io.models.layers import ModelFile, from_depths, rows_as_table, words
from mohoscope._io.text import parse_number

DEFAULT_DEPTH = 800.0  # km: below the transition zone, and enough for periods up to about 200 s
_COLUMNS = ("depth", "vp", "vs", "density", "qp", "qs")


def is_taup(path: Path) -> bool:
    return bool({".nd", ".tvel"} & {suffix.lower() for suffix in path.suffixes})


def read_taup(path: Path, text: str, max_depth: float | None) -> ModelFile:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if words(line)]
    # A .tvel file opens with two lines of text; a .nd file names its discontinuities.
    titles = [line for line in lines[:2] if None in map(parse_number, words(line[1])[:2])]
    rows = [
        (number, line)
        for number, line in lines
        if (number, line) not in titles
        and not re.fullmatch(r"[A-Za-z][\w-]*", " ".join(words(line)))
    ]
    table = rows_as_table(path, rows, _COLUMNS)
    fields = {name: table.numbers(i) for i, name in enumerate(_COLUMNS[: len(table.rows[0])])}
    depth = fields.pop("depth")
    return ModelFile(from_depths(table, depth, fields, max_depth or DEFAULT_DEPTH), "TauP", True)
