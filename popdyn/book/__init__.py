"""What the commands do with notebooks: build the book, rerun a chapter, open JupyterLab, start a chapter."""

import importlib
from typing import TYPE_CHECKING, Any

import popdyn._quick_jsonschema  # noqa: F401

if TYPE_CHECKING:
    from popdyn.book._build import build
    from popdyn.book._lab import lab
    from popdyn.book._new import new
    from popdyn.book._report import report
    from popdyn.book._run import run

__all__ = ["build", "lab", "new", "report", "run"]


def __getattr__(name: str) -> Any:
    # On first use, so that Sphinx, which loads our extension from here, need not wait for SymPy and numba.
    if name in __all__:
        return getattr(importlib.import_module(f"popdyn.book._{name}"), name)
    raise AttributeError(f"module 'popdyn.book' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
