"""Rerunning one chapter at other parameter values."""

import math
import os
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

from popdyn._files import write_atomically
from popdyn._writable import check_writable
from popdyn.book._contents import Contents
from popdyn.book._execute import execute_files
from popdyn.book._notebooks import parameter_names, read_notebook, serialise
from popdyn.book._standalone import standalone_page
from popdyn.claims._settings import _SETTINGS, setting
from popdyn.errors import InputError, _unknown


def run(
    key: str | os.PathLike[str],
    parameters: Mapping[str, str | float] | None = None,
    *,
    out: str | os.PathLike[str],
    overwrite: bool = False,
) -> Path:
    """Execute a chapter, named by key or path, and write it as a notebook or as one offline HTML page."""
    target = Path(out)
    if target.suffix.lower() not in (".ipynb", ".html"):
        raise InputError(f"Cannot tell what to write to {target}. End its name in .ipynb or .html.")
    source = chapter_path(key)
    known = parameter_names(read_notebook(source))
    for name in parameters or ():
        if name not in known:
            raise _unknown("parameter", name, known)
    values = {name: parameter_value(name, given) for name, given in (parameters or {}).items()}
    check_writable(target, overwrite=overwrite, inputs=[source])

    executed = execute_files({"chapter": source}, values)["chapter"]
    content = standalone_page(executed) if target.suffix.lower() == ".html" else serialise(executed)
    return write_atomically(target, content, overwrite=overwrite)


def chapter_path(key: str | os.PathLike[str]) -> Path:
    path = Path(key)
    if path.suffix == ".ipynb" and (path.is_file() or len(path.parts) > 1):
        return path.absolute()
    (path,) = Contents.find().notebooks([os.fspath(key)]).values()
    return path


def parameter_value(name: str, given: str | float) -> float:
    """A finite number. Papermill itself would pass "false" or "1,5" on to the notebook as text."""
    text = str(given).strip().replace("−", "-")
    try:
        value = float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, such as 0.5 or 1e-3, not {given!r}.")
    return setting({name: value}, name) if name in _SETTINGS else value
