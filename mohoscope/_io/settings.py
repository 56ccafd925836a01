"""Settings from and to TOML files."""

import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

import tomli_w
from pydantic import BaseModel, ValidationError

from inversion._settings import Settings
from mohoscope._errors import InputError
from mohoscope._io.paths import PathLike
from mohoscope._io.text import read_text

FORMAT = 1
SettingsT = TypeVar("SettingsT", bound=Settings)


def load_settings(
    cls: type[SettingsT], path: PathLike | None = None, overrides: Mapping[str, Any] | None = None
) -> SettingsT:
    """Settings from a TOML file, if any, with `overrides` laid over it.

    `overrides` is nested like the file; None and empty tuples, which stand for flags that were
    not given, are ignored. The file's paths are relative to its folder, those of `overrides` to
    the working directory.
    """
    values = {}
    if path is not None:
        values = anchored(read_toml(path), cls, Path(path).absolute().parent)
    given = merged({}, overrides or {})
    try:
        return cls.model_validate(merged(values, given))
    except ValidationError as error:
        problems = dict.fromkeys(_problems(error, cls, merged(values, given)))
        prefix = (
            "" if path is None else f"{path} (with the flags given): " if given else f"{path}: "
        )
        raise InputError(prefix + "\n  ".join(problems)) from None


def settings_toml(settings: Settings) -> str:
    """Every setting as TOML that `load_settings` reads back, with paths made absolute."""
    return tomli_w.dumps({"format": FORMAT, **plain(settings.model_dump(by_alias=True))})


def read_toml(path: PathLike) -> dict[str, Any]:
    """The content of a TOML file, less its `format` key."""
    text = read_text(path)
    try:
        values = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_toml_remedy(text, error)}") from None
    if (version := values.pop("format", FORMAT)) != FORMAT:
        raise InputError(
            f"{path}: format = {version!r}, but this version reads format {FORMAT}. "
            "Correct the key or upgrade Mohoscope."
        )
    return values


def _toml_remedy(text: str, error: Exception) -> str:
    number = str(error).partition("at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1] if number.isdigit() else ""
    if "\\" in line:
        return "Write paths with forward slashes, or in 'single quotes'."
    if set(line) & set("“”‘’"):
        return "Replace the typographic quotes by straight ones."
    if "overwrite" in str(error) or "twice" in str(error):
        return "Give each key and [table] once."
    return 'Write key = value, with text in "quotes", decimal points, and ranges as [low, high].'


def merged(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with `overrides` laid over them, table by table."""
    result = dict(values)
    for key, value in overrides.items():
        if isinstance(value, Mapping):
            below = result.get(key, {})
            if _holds_tables(below) and len(below) == 1:
                result[key] = [merged(below[0], value)]
            elif not isinstance(below, Mapping):
                result[key] = merged({}, value) or below
            elif nested := merged(below, value):
                result[key] = nested
        elif value is not None and not (isinstance(value, tuple) and not value):
            result[key] = value
    return result


def _types(annotation: Any) -> list[Any]:
    """Every type named inside an annotation."""
    return [annotation, *(inner for part in get_args(annotation) for inner in _types(part))]


def _fields(annotation: Any) -> dict[str, Any]:
    """The annotation of each key that a table of this type may hold."""
    fields: dict[str, Any] = {}
    for kind in _types(annotation):
        if isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel):
            kind.model_rebuild()
            for name, field in kind.model_fields.items():
                key = field.alias or name
                fields[key] = tuple[fields.get(key), field.annotation]  # type: ignore[misc]
    return fields


def anchored(value: Any, annotation: Any, folder: Path) -> Any:
    """`value` with every path in it made relative to `folder`."""
    if isinstance(value, dict):
        fields = _fields(annotation)
        return {k: anchored(v, fields.get(k, annotation), folder) for k, v in value.items()}
    if isinstance(value, list):
        return [anchored(item, annotation, folder) for item in value]
    if isinstance(value, str) and Path in _types(annotation):
        path = folder / os.path.expanduser(value)  # noqa: PTH111 (Path's own raises on "~name")
        return path if os.path.lexists(path) else Path(str(path).replace("\\", "/"))
    return value


def plain(value: Any) -> Any:
    """`value` as TOML can hold it: lists for tuples, absolute paths as text, and no None."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.absolute().as_posix() if isinstance(value, Path) else value


def _problems(error: ValidationError, cls: type[Settings], values: Any) -> Iterator[str]:
    """One sentence for each wrong key."""
    found: dict[str, list[Any]] = {}
    for problem in error.errors():
        # Follow the input, since pydantic's location also names the branches of unions.
        key, value, annotation, siblings = "", values, cls, {}
        for part in problem["loc"]:
            if isinstance(value, Mapping) and (part in value or part in _fields(annotation)):
                siblings = _fields(annotation)
                key, value, annotation = f"{key}.{part}", value.get(part), siblings.get(str(part))  # type: ignore[assignment]
            elif isinstance(part, int) and _holds_tables(value):
                key, value = f"{key}[{part + 1}]", value[part]
        found.setdefault(key.lstrip("."), []).append((problem, value, siblings))
    for key, entries in found.items():
        if any(other.startswith((f"{key}.", f"{key}[")) for other in found):
            continue
        # Of a union's branches, the one with the right type has the useful complaint.
        problem, value, siblings = min(entries, key=lambda e: e[0]["type"].endswith("_type"))
        message = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] == "extra_forbidden":
            yield f"unknown key {key}. {_suggestion(key.rpartition('.')[2], siblings, cls)}"
        elif problem["type"] == "missing" and value is None:
            yield f"{key} is missing. Add it."
        elif problem["type"] == "value_error":
            yield f"{key}: {message}." if key else f"{message}."
        else:
            message = {
                "missing": "too few values; a range is [low, high]",
                "tuple_type": "should be a list in [brackets]",
                "model_type": f"should be a table, [{key}]",
            }.get(problem["type"], message.removeprefix("Input ").removeprefix("Tuple "))
            yield f"{key} = {plain(value)!r}: {message}."


def _holds_tables(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(isinstance(item, Mapping) for item in value)


def _suggestion(name: str, siblings: Mapping[str, Any], cls: type[Settings]) -> str:
    if close := difflib.get_close_matches(name.lower(), siblings, n=1, cutoff=0.7):
        return f"Did you mean {close[0]}?"
    if name in _fields(cls):
        return "It belongs at the top of the file, above the first [table]."
    for table, annotation in _fields(cls).items():
        if name in _fields(annotation):
            return f"It belongs under [{table}]."
    return f"Remove it, or use one of: {', '.join(siblings)}."
