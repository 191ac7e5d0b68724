"""Which declared name a written one stands for."""

import functools
import re
import unicodedata
from collections.abc import Collection

_GREEK = re.compile("[α-ω]")


def _spelt(letter: re.Match[str]) -> str:
    return unicodedata.name(letter[0]).split()[-1].lower().replace("lamda", "lambda")


@functools.lru_cache(maxsize=16384)
def folded(name: str) -> str:
    """A name without its case, and with Greek letters spelt out."""
    return _GREEK.sub(_spelt, unicodedata.normalize("NFKC", name).lower())


def matches(name: str, declared: Collection[str]) -> list[str]:
    """The name itself if it is declared, or else those that differ only in case or in Greek spelling."""
    if name in declared:
        return [name]
    key = folded(name)
    return [other for other in declared if folded(other) == key]
