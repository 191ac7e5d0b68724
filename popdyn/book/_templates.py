"""The notebooks that reports and sweeps start from, with a user's model put in as text."""

import os
from pathlib import Path

from nbformat import NotebookNode

from popdyn._files import find_data
from popdyn._verbs import Model, load, models
from popdyn.book._notebooks import read_notebook, tags
from popdyn.model._reader import read_text
from popdyn.model._tokens import split_lines


def template(name: str) -> NotebookNode:
    return read_notebook(Path(__file__).with_name("templates") / f"{name}.ipynb")


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if tag in tags(cell)]


def with_model(name: str, source: str | os.PathLike[str]) -> tuple[NotebookNode, Model]:
    """The template with the model's text in it, so that the notebook needs no other file."""
    model = load(source)
    shipped = find_data(f"models/{source}.ode") if source in models() else None
    notebook = template(name)
    (cell,) = tagged(notebook, "model")
    cell.source = f"text = {_literal(read_text(shipped or source))}\nname = {model.name!r}"
    return notebook, model


def _literal(text: str) -> str:
    """A Python string that keeps the text's lines, and that nothing in the text can close."""

    def escaped(line: str) -> str:
        return "".join('\\"' if character == '"' else repr(character)[1:-1] for character in line)

    return '"""\\\n' + "".join(f"{escaped(line)}\n" for line in split_lines(text.rstrip())) + '"""'
