import shutil

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from popdyn._files import shipped_root
from popdyn.book._copy import own_book


@pytest.fixture(scope="session")
def write_notebook():
    """Cells are code, unless they begin with "md:". A pair gives a cell and its tag."""

    def cell(given):
        source, *tags = (given,) if isinstance(given, str) else given
        if source.startswith("md:"):
            return new_markdown_cell(source.removeprefix("md:"))
        return new_code_cell(source, metadata={"tags": tags})

    def write(path, *cells):
        nbformat.write(new_notebook(cells=[cell(given) for given in cells]), path)
        return path

    return write


@pytest.fixture(scope="session")
def make_book(write_notebook):
    """A book with a front page and these chapters, each a list of cells."""

    def make(root, **chapters):
        for folder in ("chapters", "data/models", "data/papers"):
            (root / folder).mkdir(parents=True)
        shutil.copyfile(shipped_root() / "_config.yml", root / "_config.yml")
        (root / "chapters/index.md").write_text("# Front\n")
        entries = "".join(f"  - file: chapters/{key}\n" for key in chapters)
        (root / "_toc.yml").write_text(f"format: jb-book\nroot: chapters/index\nchapters:\n{entries}")
        for key, cells in chapters.items():
            write_notebook(root / f"chapters/{key}.ipynb", f"md:# The {key} chapter", *cells)
        return root

    return make


@pytest.fixture
def small_book(make_book, tmp_path, monkeypatch):
    """Makes such a book, and enters it."""

    def make(**chapters):
        monkeypatch.chdir(make_book(tmp_path / "my book", **chapters))
        return tmp_path / "my book"

    return make


@pytest.fixture
def copied_book(tmp_path):
    """A copy of the real book, which a test may alter."""
    return own_book(tmp_path / "my book")


@pytest.fixture(scope="session")
def built_book():
    html = shipped_root() / "_build" / "html"
    if not (html / "claims.json").is_file():
        pytest.skip("the book is not built: run `make book`")
    return html
