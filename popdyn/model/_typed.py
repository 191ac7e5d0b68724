"""Names and numbers that are typed outside a model file: on the command line, or in a table."""

import math
import re
from collections.abc import Collection, Iterable
from typing import TypeVar

from popdyn.errors import InputError, _unknown
from popdyn.model._names import matches

Value = TypeVar("Value")
_DECIMAL = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


def typed_number(text: str, what: str) -> float:
    """A finite decimal, or a fraction such as 1/3."""
    plain = re.sub("[−–]", "-", text.strip())
    match = re.fullmatch(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", plain)
    if match and (below := float(match[2] or 1)) and math.isfinite(value := float(match[1]) / below):
        return value
    mend = " Write a decimal comma as a point." if re.fullmatch(r"-?\d+,\d+", plain) else ""
    raise InputError(f"{what} must be a finite number, such as 0.5 or 1e-3, not {text[:40]!r}.{mend}")


def by_declared_name(given: Iterable[tuple[str, Value]], declared: Collection[str], what: str) -> dict[str, Value]:
    """The values under their names as declared. Case and Greek spelling are forgiven, as in a model file."""
    values: dict[str, Value] = {}
    for typed, value in given:
        found = matches(typed, declared)
        if len(found) != 1:
            raise _unknown(what, typed, declared)
        if found[0] in values:
            raise InputError(f"The {what} {found[0]} is given twice. Give it once.")
        values[found[0]] = value
    return values
