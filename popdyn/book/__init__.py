"""What the commands do with notebooks: build the book, rerun a chapter, open JupyterLab, start a chapter."""

from popdyn.book._build import build
from popdyn.book._lab import lab
from popdyn.book._new import new
from popdyn.book._report import report
from popdyn.book._run import run

__all__ = ["build", "lab", "new", "report", "run"]
