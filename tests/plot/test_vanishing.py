"""A chapter is rerun at parameters where features vanish, and a warning there would fail it."""

import numpy as np
import pytest

import popdyn
from popdyn import plot

pytestmark = pytest.mark.filterwarnings("error")

DOOMED = popdyn.parse("dx/dt = -r*x\ndy/dt = -y*(a + x)\npar r=1, a=1\ninit x=1, y=1")
RESTLESS = popdyn.parse("dx/dt = r + x\ndy/dt = a + y\npar r=1, a=1\ninit x=1, y=1")
BOX = {"r": (1, 2), "a": (1, 2)}


@pytest.mark.parametrize("model", [DOOMED, RESTLESS], ids=["doomed", "restless"])
@pytest.mark.parametrize(
    "figure",
    [
        lambda model: model.diagram("r", 1, 2).plot(state="x", log=True),
        lambda model: model.plane(BOX).plot(model.regions(BOX, resolution=4).plot(), log=True),
        lambda model: model.ensemble([[0, 1]], 1).plot(log=True),
        lambda model: plot.time_series(model, starts=[0, 0], until=1, log=True),
        lambda model: plot.time_series(model, until=1000, log=True),
        lambda model: plot.portrait(model, starts=[1, 1], until=1000, log=True),
        lambda model: plot.annotate(plot.portrait(model, basins=4, log=True), {"origin": (0, 0)}),
    ],
)
def test_figures_draw_with_next_to_nothing_to_show(model, figure):
    ax = figure(model)
    ax.figure.draw_without_rendering()
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
