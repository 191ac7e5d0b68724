"""Figures in one style, for every result, and the explorer."""

from popdyn.plot._draw import draw
from popdyn.plot._explorer import explorer
from popdyn.plot._labels import annotate, mark
from popdyn.plot._layout import panels
from popdyn.plot._output import save, show
from popdyn.plot._portrait import portrait
from popdyn.plot._series import contours, curves, time_series
from popdyn.plot._style import use_style

__all__ = [
    "annotate",
    "contours",
    "curves",
    "draw",
    "explorer",
    "mark",
    "panels",
    "portrait",
    "save",
    "show",
    "time_series",
    "use_style",
]
