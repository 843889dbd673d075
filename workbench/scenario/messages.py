"""Faults in a scenario as sentences that name the place, the cause and the fix."""

import json
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_origin

from pydantic import BaseModel, ValidationError

from workbench.errors import InputError
from workbench.scenario.keys import all_keys, choices, closest, table_model
from workbench.scenario.sections import Scenario

_SEE = "docs/scenario.md lists every key"
_KINDS = {"model_type": "be a [section]", "tuple_type": "be a list in [ ]", "path_type": "be a path in quotes"}
_SYNTAX_FIXES = {
    "[\u00a0\u202f\u3000]": "Replace the non-breaking space in this line with an ordinary one",
    "[\u201c\u201d\u201e\u2018\u2019]": 'Use straight quotes, as in "y"',
    r"\\": "Write paths with / in place of \\",
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point, as in 2.5",
    r"=\s*[-+]?[\d.]+\s*[a-zA-Z]+\s*$": "Give the number alone. Units are mm, N and MPa",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case",
    r"=\s*[-+]?\.\d": "Write a digit before the decimal point, as in 0.5",
    r"=\s*[^\s\d\"'\[{+-]": 'Put words and paths in double quotes, as in load_axis = "y"',
    r"^\s*\[(measurement|experiment|curves)\]": "For several, head each with double brackets, as in [[measurement]]",
}


def syntax_error(path: Path, text: str, error: tomllib.TOMLDecodeError) -> InputError:
    cause, _, position = str(error).partition(" (at ")
    lines = text.split("\n")
    number = int(found[1]) if (found := re.match(r"line (\d+)", position)) else len(text.rstrip().split("\n"))
    fixes = (fix for pattern, fix in _SYNTAX_FIXES.items() if re.search(pattern, lines[number - 1]))
    fix = next(fixes, "Write each line as [section] or key = value, and each key once")
    return InputError(path, f"it is not valid TOML ({cause})", fix, f"line {number}")


def unknown_key(key: str) -> tuple[str, str]:
    """The cause and the fix for a dotted key that no model has."""
    section, _, name = key.rpartition(".")
    keys = [*all_keys(Scenario), "sweep"]
    siblings = [known.rpartition(".")[2] for known in keys if known.rpartition(".")[0] == section]
    cause = f"[{section}] has no key {name!r}" if section else f"there is no section or top-level key {name!r}"
    if elsewhere := [known for known in keys if known.rpartition(".")[2] == name]:
        where = "" if "." in elsewhere[0] else ", which goes before the first section"
        return cause, f"Did you mean {' or '.join(elsewhere)}{where}?"
    if match := closest(name, siblings):
        return cause, f"Did you mean {match!r}?"
    return cause, f"Use one of {', '.join(siblings)}" if siblings else f"Remove it. {_SEE}"


def unknown_part(key: str) -> tuple[str, str] | None:
    """The cause and the fix if the section or its key does not exist. Deeper names can be the user's own."""
    parts = [part for part in key.split(".") if not part.isdecimal()]
    heads = [".".join(parts[:length]) for length in (1, 2)]
    unknown = [head for head in heads if head not in all_keys(Scenario)]
    return unknown_key(unknown[0]) if unknown and parts[:1] != ["sweep"] else None


def follow(location: Sequence[str | int]) -> tuple[list[str], list[str], Any]:
    """Along a location: the keys of the models, the same with the user's own names, and the last key's annotation."""
    model: type[BaseModel] | None = Scenario
    keys = []
    written = []
    annotation = None
    name_follows = False  # the last key holds named tables
    for part in map(str, location):
        if name_follows:
            written.append(part)
            name_follows = False
        elif model and part in model.model_fields:
            keys.append(part)
            written.append(part)
            annotation = model.model_fields[part].annotation
            model = table_model(annotation)
            name_follows = get_origin(annotation) is dict
    return keys, written, annotation


def first_fault(error: ValidationError) -> tuple[str, int, str, str]:
    """The dotted key, the number of its table among those of the same name, the cause and the fix."""
    # A misspelt key is also a missing one, and the misspelling says more.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    location, kind, given = fault["loc"], fault["type"], fault["input"]
    table = next((part for part in location[:3] if isinstance(part, int)), 0)
    if kind == "extra_forbidden":
        key, written_key = (".".join([*parts, str(location[-1])]) for parts in follow(location[:-1])[:2])
        return written_key, table, *unknown_key(key)
    keys, written, annotation = follow(location)
    key = ".".join(written)
    shown = json.dumps(given, default=str, ensure_ascii=False)[:80]
    if kind == "missing" and location[-1] == keys[-1]:
        return key, table, "this key is missing", f"Add it. {_SEE}"
    if kind in ("value_error", "assertion_error"):
        # Our validators write "cause: fix", and pydantic puts "Value error, " before it.
        _, _, message = fault["msg"].partition(", ")
        cause, colon, fix = message.rpartition(": ")
        if not colon:
            return key, table, message, f"Correct it. {_SEE}"
        return key, table, cause, fix[0].upper() + fix[1:]
    if kind in ("literal_error", "enum"):
        known = choices(annotation)
        match = closest(str(given), [choice for choice in known if isinstance(choice, str)])
        fix = f'Did you mean "{match}"?' if match else f"Use one of {', '.join(map(json.dumps, known))}"
        return key, table, f"{shown} is not one of the choices", fix
    # A value that may be of several kinds has a fault for each.
    faults = [other for other in error.errors() if follow(other["loc"])[1] == written and other["input"] == given]
    wanted = dict.fromkeys(_KINDS.get(other["type"]) or _wish(other["msg"]) for other in faults or [fault])
    return key, table, f"{shown} is not possible here", f"It should {', or '.join(wanted)}"


def _wish(message: str) -> str:
    return re.sub(r"^\w+ should |, unable to.*| after validation", "", message)


def line_of(text: str, key: str, table: int) -> int | None:
    """The line that sets a dotted key, or else the line that opens the innermost table around it."""
    key = key.casefold()
    header = ""
    best = None
    seen: dict[str, int] = {}
    for number, line in enumerate(text.casefold().split("\n"), start=1):
        if found := re.match(r"\s*\[\[?\s*([\w.-]+)\s*\]", line):
            name = header = found[1]
            seen[header] = seen.get(header, -1) + 1
        elif found := re.match(r"""\s*["']?([\w.-]+)["']?\s*=""", line):
            name = f"{header}.{found[1]}".lstrip(".")
        else:
            continue
        # The number counts the outermost table that is repeated.
        counts = [count for known, count in seen.items() if f"{header}.".startswith(f"{known}.")]
        if f"{key}.".startswith(f"{name}.") and (best is None or table in counts):
            best = number
            if name == key and (table in counts or not counts):
                break
    return best
