import pytest

from popdyn.claims import Ledger

MODEL = "dx/dt = x*(r - d - h*x)\npar r=1, d=0.4, h=0.1\ninit x=1\n"
PAPER = """format = 1

[citation]
authors = "A. Author"
title = "Logistic growth"

[sets]
base = { r = 1, d = 0.4 }
poor = { like = "base", d = 1.5 }

[printed]
capacity = { x = "6.00" }

[claims]
"thm-1.1" = 'The origin is stable when $r<d$.'
eq-2 = 'The capacity is $(r+d)/h$.'
"""


@pytest.fixture
def paper(tmp_path, monkeypatch):
    """The data file of a small book, which is the working directory."""
    for folder in ("chapters", "data/models", "data/papers"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "data/models/logistic.ode").write_text(MODEL)
    path = tmp_path / "data/papers/logistic.toml"
    path.write_text(PAPER)
    monkeypatch.chdir(tmp_path)
    return path


@pytest.fixture
def shown(monkeypatch):
    """The outputs that a notebook would hold."""
    bundles = []
    monkeypatch.setattr("popdyn.claims._ledger.display", lambda bundle, raw: bundles.append(bundle))
    return bundles


@pytest.fixture
def ledger(paper, shown):
    return Ledger("logistic")
