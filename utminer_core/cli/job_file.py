"""TOML job files: any flag as a key, and `${variables}` in text."""

import os
import re
import tomllib
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

from utminer_core.commands import ALL_FLAGS, COMMANDS, DEFAULT_COMMAND
from utminer_core.errors import InputError, quoted
from utminer_core.options import ReadOptions
from utminer_core.options.declaration import checked_value, refuse_unknown
from utminer_core.results.commit.single_file import TargetFile, atomic_write
from utminer_core.results.display.formatting import printable_json
from utminer_core.stored_results import filesystem_for
from utminer_core.system.filesystem import read_bytes, storage_error, uri_scheme
from utminer_core.system.spark_submit import is_under_spark_submit

_KEYS = [
    "command",
    "inputs",
    "variables",
    *(flag.name for flag in ALL_FLAGS if flag.name not in ("var", "config")),
]
_VARIABLE = re.compile(r"(\$)?\$\{(\w+)(?: ?([-+]) ?([0-9]{1,5}))?\}")
_TYPES = {
    "output": str,
    "report": str,
    "overwrite": bool,
    "quiet": bool,
    "json": bool,
    "variables": dict,
}


def over_job_file(path: str, flags: dict[str, Any]) -> dict[str, Any]:
    """A job file's settings, with these flags winning over them."""
    assigned = checked_value(ReadOptions, "var", flags.pop("var", []))
    settings, variables = read_job_file(path, assigned)
    settings |= flags
    used = re.findall(r":(\w+)", str(settings.get("sql", "")))
    return settings | {"var": {name: variables[name] for name in used if name in variables} or None}


def write_job_file(target: TargetFile, settings: Mapping[str, Any]) -> None:
    """Write settings of text, truth values and lists. A query's `var` become its variables."""
    lines = [
        f"{key} = {_as_toml(value)}" for key, value in settings.items() if value and key != "var"
    ]
    if settings.get("var"):
        variables = checked_value(ReadOptions, "var", settings["var"])
        lines += ["", "[variables]"]
        lines += [f"{_as_toml(name)} = {_as_toml(value)}" for name, value in variables.items()]
    with atomic_write(target) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())


def _as_toml(value: Any) -> str:
    """JSON spells these values as TOML does. Text that looks like a variable is escaped."""
    is_single = isinstance(value, list | tuple) and len(value) == 1
    return _VARIABLE.sub(r"$\g<0>", printable_json(value[0] if is_single else value))


def read_job_file(path: str, assigned: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A job file's settings, and its variables as overridden by those `assigned`."""
    try:
        settings = tomllib.loads(_content(path).decode("utf-8-sig"))
    except OSError as error:
        raise storage_error(f"{path}: cannot be read", error) from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    refuse_unknown(settings, _KEYS, f"{path}: ")
    if settings.get("command", DEFAULT_COMMAND) not in list(COMMANDS):
        raise InputError(f"{path}: command must be one of {', '.join(COMMANDS)}")
    if isinstance(settings.get("inputs"), str):
        settings["inputs"] = [settings["inputs"]]
    for key, kind in _TYPES.items():
        if not isinstance(settings.get(key, kind()), kind):
            expected = {str: "text", bool: "true or false", dict: "a table"}[kind]
            raise InputError(f"{path}: {key} must be {expected}")
    inputs = settings.get("inputs", [])
    if not isinstance(inputs, list) or not all(isinstance(entry, str) for entry in inputs):
        raise InputError(f"{path}: inputs must be a path or a list of paths")
    dates = {"today": date.today(), "yesterday": date.today() - timedelta(days=1)}
    variables: dict[str, Any] = dates | dict(assigned)
    for name, value in settings.pop("variables", {}).items():  # each may use those above it
        if name not in assigned:
            variables[name] = _substituted(value, variables, path)
    for escaped, name, *_ in _VARIABLE.findall(str(settings.get("sql", ""))):
        if not escaped:
            raise InputError(f"{path}: values are never pasted into sql; write :{name}, unquoted")
    return dict(_substituted(settings, variables, path)), variables


def _content(location: str) -> bytes:
    """A file at a path or a URI, or one of that name among the `--files` of spark-submit."""
    if not uri_scheme(location) and not os.path.exists(location) and is_under_spark_submit():
        from utminer_core.spark.session.startup import shipped_file

        location = shipped_file(location) or location
    if "://" not in location and not location.startswith("file:"):
        with open(location, "rb") as file:  # it may be a pipe
            return file.read()
    filesystem = filesystem_for(location)
    return read_bytes(filesystem, filesystem.resolve(location))


def _substituted(value: Any, variables: Mapping[str, Any], path: str) -> Any:
    def look_up(match: re.Match[str]) -> str:
        if match[1]:
            return match[0][1:]
        if match[2] not in variables:
            raise InputError(f"{path}: {match[0]} has no value; give --var {match[2]}=VALUE")
        text = str(variables[match[2]])
        if not match[3]:
            return text
        try:
            return str(date.fromisoformat(text) + timedelta(int(match[3] + match[4])))
        except (ValueError, OverflowError):
            raise InputError(
                f"{path}: {match[0]} needs a date such as 2026-01-31; got {quoted(text)}"
            ) from None

    if isinstance(value, dict):
        return {key: _substituted(entry, variables, path) for key, entry in value.items()}
    if isinstance(value, list):
        return [_substituted(entry, variables, path) for entry in value]
    return _VARIABLE.sub(look_up, value) if isinstance(value, str) else value
