"""The values in a chapter's papermill cell, which may arrive as strings."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from popdyn.claims._sampling import FEWEST
from popdyn.errors import InputError
from popdyn.model._system import finite

# For each setting, its default and its least value.
_SETTINGS = {"seed": (0, 0), "samples": (100, FEWEST), "resolution": (128, 8)}


def _number(name: str, value: Any) -> float:
    if isinstance(value, sp.Symbol):
        raise InputError(f"{name} is now a symbol. Run the parameters cell again, and then this one.")
    return finite(value, name)


def _given(cell: Mapping[str, Any], name: str) -> bool:
    value = cell.get(name)
    return not (value is None or (isinstance(value, str) and value == "None"))


def setting(cell: Mapping[str, Any], name: str) -> int:
    default, least = _SETTINGS[name]
    value = _number(name, cell[name]) if _given(cell, name) else default
    if value != int(value) or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {cell[name]!r}.")
    return int(value)


def overrides(cell: Mapping[str, Any], parameters: Iterable[str]) -> dict[str, float]:
    return {name: _number(name, cell[name]) for name in parameters if _given(cell, name)}
