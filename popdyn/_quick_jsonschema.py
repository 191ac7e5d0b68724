"""Import jsonschema, as nbformat will, without a grammar that takes seconds to compile on every start.

The grammar serves only the "iri" formats, which no notebook's schema uses.
"""

import importlib
import sys

_GRAMMAR = "rfc3987_syntax"

if _GRAMMAR not in sys.modules:
    sys.modules[_GRAMMAR] = None  # type: ignore[assignment]
    try:
        importlib.import_module("jsonschema")
    finally:
        del sys.modules[_GRAMMAR]
