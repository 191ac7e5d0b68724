"""How results show themselves: as a table in a terminal or a notebook, or as a figure."""

import html
import importlib
from collections.abc import Mapping, Sequence
from typing import Any

Table = tuple[Sequence[str], Sequence[Sequence[str]]]


def number(value: complex, digits: int = 6) -> str:
    """A number to few enough digits that every processor prints the same ones."""
    if value.imag:
        return f"{number(value.real, digits)}{value.imag:+.{digits}g}i"
    return f"{value.real + 0.0:.{digits}g}"


def assignments(values: Mapping[str, float], digits: int = 6) -> str:
    return ", ".join(f"{name}={number(value, digits)}" for name, value in values.items())


class Result:
    """Gives a result its text and HTML forms, from one table, and its figure."""

    def _table(self) -> Table:
        raise NotImplementedError

    def _remarks(self) -> list[str]:
        return [f"Warning: {warning}" for warning in getattr(self, "warnings", ())]

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw this result; see `popdyn.plot.draw`."""
        # Looked up on use, so that computing never loads matplotlib.
        return importlib.import_module("popdyn.plot").draw(self, *args, **options)

    def __repr__(self) -> str:
        header, rows = self._table()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows)]
        return "\n".join([*(lines if rows else ["None found."]), *self._remarks()])

    def _repr_html_(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        header, rows = self._table()
        body = "".join(line(row, "td") for row in rows)
        table = f'<table class="table"><thead>{line(header, "th")}</thead><tbody>{body}</tbody></table>'
        remarks = "".join(f"<p>{html.escape(remark)}</p>" for remark in self._remarks())
        shown = table if rows else "<p>None found.</p>"
        return f'<div class="popdyn-table" style="overflow-x:auto">{shown}{remarks}</div>'
