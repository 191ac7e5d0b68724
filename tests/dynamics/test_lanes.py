"""An orbit in a lane ends as it does alone, but for rounding, whatever its neighbours do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import popdyn
from popdyn.dynamics import _stepper
from popdyn.dynamics._coordinates import to_working
from popdyn.dynamics._cycles import census_of
from popdyn.dynamics._lanes import advance_each
from popdyn.dynamics._paths import FOREVER, flow_of
from popdyn.dynamics._traps import traps


def endings_in_lanes_and_alone(model, until, budget, stops):
    starts = np.random.default_rng(0).uniform(0, 3, (701, model.dimension))
    starts[::10, 0] = 0
    flow, together, alone = flow_of(model, 1e-6), to_working(model, starts), to_working(model, starts)
    status, times = advance_each(model, 1e-6, together, until, budget, stops)
    expected = np.array([_stepper.advance(flow, point, until, budget, stops, np.empty((0, 0))) for point in alone])
    assert_array_equal(status, expected[:, 0])
    assert_allclose(times, expected[:, 1], rtol=1e-4)
    # Rounding moves the steps a little, so runs that end after a step are compared at the same time.
    for row in np.flatnonzero(times != expected[:, 1]):
        _stepper.advance(flow, alone[row], times[row] - expected[row, 1], 9, _stepper.Stops(), np.empty((0, 0)))
    assert_allclose(together, alone, rtol=1e-8, atol=1e-8)
    return set(status)


@pytest.mark.parametrize(
    ("text", "until", "budget", "other_ending"),
    [
        ("x' = x*(x - 1)", 5.0, 9999, _stepper.BLOW_UP),
        ("x' = x*(1 - x)", -5.0, 9999, _stepper.BLOW_UP),
        ("x' = y - 1.5 \n y' = 0*y", 3.0, 9999, _stepper.LEFT_ORTHANT),
        ("x' = x*(1 - y) \n y' = y*(x - 1)", 20.0, 25, _stepper.OUT_OF_STEPS),
        ("x' = x*(1 - y) \n y' = y*(x - z) \n z' = y - z", 10.0, 9999, _stepper.FINISHED),
        ("x' = x - sqrt(x)", 5.0, 9999, _stepper.FINISHED),
    ],
)
def test_every_way_of_ending(text, until, budget, other_ending):
    endings = endings_in_lanes_and_alone(popdyn.parse(text), until, budget, _stepper.Stops())
    assert endings == {_stepper.FINISHED, other_ending}


def test_traps_of_every_shape():
    model = popdyn.load("cooperation")
    _, stops = traps(census_of(model, "Basins")[0], {"u": (0, 3), "v": (0, 3)})
    without_boxes = stops._replace(boxes=np.empty((0, 4)))
    endings = set().union(*(endings_in_lanes_and_alone(model, FOREVER, 9999, one) for one in (stops, without_boxes)))
    assert endings == {_stepper.TRAPPED + k for k in range(3)}
