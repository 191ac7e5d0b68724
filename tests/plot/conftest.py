import matplotlib
import pytest
from matplotlib import pyplot

import popdyn
from popdyn import plot


@pytest.fixture(autouse=True)
def clean_slate():
    pyplot.switch_backend("agg")
    with matplotlib.rc_context():
        yield
        plot.use_style()
    pyplot.close("all")


@pytest.fixture(scope="session")
def enriched():
    """Rosenzweig and MacArthur's model. Predators invade at K = 1, and a cycle is born around x = 1 at K = 3."""
    return popdyn.parse("dx/dt = x*(1 - x/K - y/(1 + x))\ndy/dt = y*(x/(1 + x) - 0.5)\npar K=4\ninit x=2, y=1")


@pytest.fixture(scope="session")
def rivals():
    """Either competitor excludes the other, and the diagonal divides their basins."""
    return popdyn.parse("dx/dt = x*(1 - x - a*y)\ndy/dt = y*(1 - y - a*x)\npar a=2\ninit x=0.2, y=0.1")


@pytest.fixture
def drawn():
    """The lines on some axes that the legend knows by this name."""
    return lambda ax, name: [line for line in ax.lines if line.get_gid() == name]


@pytest.fixture
def legend():
    def entries(ax):
        ax.figure.draw_without_rendering()
        (shared,) = ax.figure.legends
        return [text.get_text() for text in shared.get_texts()]

    return entries
