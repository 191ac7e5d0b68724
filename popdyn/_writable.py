"""Refusing an output now that would otherwise be refused after minutes of computing."""

import os
from collections.abc import Iterable
from pathlib import Path

from popdyn.errors import InputError


def check_writable(target: Path, *, overwrite: bool, inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    try:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Name a file.")
        if target.exists():
            if any(os.path.exists(source) and target.samefile(source) for source in inputs):
                raise InputError(f"{target} is an input, and would be lost. Choose another name.")
            if not overwrite:
                raise InputError(f"{target} already exists. Choose another name, or add --overwrite.")
        nearest = next(folder for folder in target.absolute().parents if folder.exists())
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Choose another place.") from error
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {nearest}. Choose another place.")
