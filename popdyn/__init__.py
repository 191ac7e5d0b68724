"""Equilibria, cycles, basins and bifurcations of small population models, with nothing to tune.

model = popdyn.load("fear_floor").at(r0=0.05)
model.equilibria()
model.diagram("r0", 0, 0.1).plot()
"""

import importlib
from typing import TYPE_CHECKING, Any

from popdyn.errors import ComputationError, InputError, ModelError

if TYPE_CHECKING:
    from popdyn._verbs import Model, load, models, parse

__all__ = ["ComputationError", "InputError", "Model", "ModelError", "load", "models", "parse"]
_MODULES = ("claims", "plot", "sensitivity")


def __getattr__(name: str) -> Any:
    # On first use, so that `popdyn --help` need not wait for SymPy and numba.
    if name in _MODULES:
        return importlib.import_module(f"popdyn.{name}")
    if name in __all__:
        return getattr(importlib.import_module("popdyn._verbs"), name)
    raise AttributeError(f"module 'popdyn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]
