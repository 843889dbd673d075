"""Dotted keys, such as ``training.seed``, in the plain tables of a scenario."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, EnumType
from pathlib import Path
from typing import Any, Literal, TypeAliasType, cast, get_args, get_origin

import tomli_w
from pydantic import BaseModel

from workbench.errors import InputError

type Tables = dict[str, Any]

MAX_DEPTH = 20  # of tables and lists within one another. A scenario needs five.


def check_depth(source: str, value: Any, depth: int = 0) -> None:
    """Refuse nesting that would exhaust the stack of whatever walks through it."""
    if depth > MAX_DEPTH:
        cause = f"its tables or lists are nested more than {MAX_DEPTH} deep"
        raise InputError(source, cause, "Write [section] and key = value, as docs/scenario.md lists them")
    for item in value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ():
        check_depth(source, item, depth + 1)


def parse_toml(source: str, text: str) -> Tables:
    # The parser's time and memory grow with the square of a dotted key's length, so that is refused before it.
    part = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
    if re.search(rf"(?m)(?:^|[\[{{,])[ \t]*+(?:{part}){{{MAX_DEPTH + 1}}}", text):
        check_depth(source, None, MAX_DEPTH + 1)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        check_depth(source, None, MAX_DEPTH + 1)
    except ValueError as error:
        if isinstance(error, tomllib.TOMLDecodeError):
            raise
        raise InputError(source, "a number has too many digits", "Shorten it") from None
    check_depth(source, tables)
    return tables


def alternatives(annotation: Any) -> Iterator[Any]:
    """The annotation and all those inside it."""
    if isinstance(annotation, TypeAliasType):
        annotation = annotation.__value__
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from alternatives(argument)


def table_model(annotation: Any) -> type[BaseModel] | None:
    """The model of the table, or of each of the tables, that a key holds."""
    return next((a for a in alternatives(annotation) if isinstance(a, type) and issubclass(a, BaseModel)), None)


def choices(annotation: Any) -> list[Any]:
    """The values that a key's Literals and enumerations allow."""
    found: list[Any] = []
    for alternative in alternatives(annotation):
        if get_origin(alternative) is Literal:
            found += get_args(alternative)
        elif isinstance(alternative, EnumType):
            found += [member.value for member in cast("type[Enum]", alternative)]
    return found


def all_keys(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield name
        if inner := table_model(field.annotation):
            yield from (f"{name}.{key}" for key in all_keys(inner))


def closest(word: str, known: Sequence[str]) -> str | None:
    lowered = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), lowered, n=1)
    return lowered[matches[0]] if matches else None


def _spelled(word: Any, known: Sequence[Any]) -> Any:
    """The known word that differs from this one in letter case at most."""
    if not isinstance(word, str) or word in known:
        return word
    return next((name for name in known if str(name).casefold() == word.casefold()), word)


def respell(value: Any, annotation: Any) -> Any:
    """The same tables, with keys and choices in the letter case of the models."""
    if isinstance(value, list | tuple):
        return [respell(item, annotation) for item in value]
    if not isinstance(value, dict):
        return _spelled(value, choices(annotation))
    model = table_model(annotation)
    if model is None or any(get_origin(a) is dict for a in alternatives(annotation)):
        return {key: respell(item, model) for key, item in value.items()}
    fields, tables = model.model_fields, {}
    for key, item in value.items():
        name = _spelled(key, list(fields))
        # A key that is given in two spellings stays unknown, so that neither silently wins.
        name = key if name != key and (name in value or name in tables) else name
        tables[name] = respell(item, fields[name].annotation if name in fields else None)
    return tables


def respell_key(key: str, model: type[BaseModel] | None) -> str:
    parts = []
    for part in key.split("."):
        fields = model.model_fields if model else {}
        parts.append(_spelled(part.strip(), list(fields)))
        if not part.isdecimal():
            model = table_model(fields[parts[-1]].annotation) if parts[-1] in fields else None
    return ".".join(parts)


def parse_override(text: str) -> tuple[str, Any]:
    """``key=value`` with a TOML value or a bare word. An empty value gives None, which removes the key."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not all(key.split(".")):
        raise InputError(f"--set {text}", "it is not of the form section.key=value", "Write, say, --set noise.seed=2")
    if not value:
        return key, None
    try:
        return key, parse_toml(f"--set {key[:60]}", f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value[0] in "[{":
            fix = """Put words in double quotes and the whole in single ones, as in 'key=["a", "b"]'"""
            raise InputError(f"--set {text}", "the value is not a TOML list or table", fix) from error
        return key, value


def as_text(value: Any) -> str:
    """A value as ``parse_override`` takes it."""
    if value is None:
        return ""
    if isinstance(value, str | Path):
        word = str(value)
        bare = word.isprintable() and word[:1] not in ("[", "{") and parse_override(f"key={word}")[1] == word
        return word if bare else _as_toml(word)
    return _as_toml(value)


def _as_toml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_as_toml(key)} = {_as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str | Path):
        return tomli_w.dumps({"v": str(value)}).removeprefix("v = ").removesuffix("\n")
    return str(value).lower() if isinstance(value, bool) else str(value)


def switches_for_numbers(written: Any, checked: Any, key: str = "") -> Iterator[str]:
    """The keys at which the models took true or false for 1 or 0."""
    if isinstance(checked, tuple):
        for pair in zip(written if isinstance(written, list | tuple) else [written], checked, strict=False):
            yield from switches_for_numbers(*pair, key)
    elif isinstance(written, dict) and isinstance(checked, BaseModel | dict):
        for name, value in written.items():
            yield from switches_for_numbers(value, dict(checked).get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(written, bool) and type(checked) in (int, float):
        yield key


def assign(tables: Any, key: str, value: Any) -> None:
    """Set a dotted key, or remove it with None. In a list, a number counts from 1, and a name means every table."""
    name, _, rest = key.partition(".")
    if isinstance(tables, list) and not name.isdecimal():
        for table in tables:
            assign(table, key, value)
        return
    index: Any = name
    if isinstance(tables, list):
        index = int(name) - 1
        if not 0 <= index < len(tables):
            raise ValueError(f"there is no entry {name}: count from 1 to {len(tables)}")
    elif not isinstance(tables, dict):
        raise ValueError(f"{tables!r} is a value and has no key {name!r}: shorten the key")
    elif name == "1" and rest and name not in tables:
        return assign(tables, rest, value)
    elif name not in tables:
        if value is None:
            return
        tables[name] = {}
    if rest:
        assign(tables[index], rest, value)
    elif value is None:
        del tables[index]
    else:
        tables[index] = value


def flatten(tables: Tables, prefix: str = "") -> Tables:
    """Nested tables as one table with dotted keys."""
    flat: Tables = {}
    for key, value in tables.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat
