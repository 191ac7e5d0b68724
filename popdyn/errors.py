"""The errors that popdyn raises on purpose."""

import difflib
from collections.abc import Iterable

__all__ = ["ComputationError", "InputError", "ModelError"]


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the mend."""


class ModelError(InputError):
    """A model file cannot be read."""


class ComputationError(RuntimeError):
    """A computation has no result to give, not even a partial one."""


def _unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, which suggests the nearest one."""
    names = list(known)
    by_lower_case = {other.lower(): other for other in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    choice = f"Choose from: {', '.join(names)}." if names else "There are none."
    return InputError(f"Unknown {what} {name!r}.{hint} {choice}")
