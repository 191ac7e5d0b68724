"""Nullclines, saddle manifolds and the window that holds them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdyn


def branches(model, name, **window):
    return [one.points for one in model.nullclines(window) if one.name == name]


def test_the_nullclines_of_rosenzweig_macarthur(rosenzweig):
    axis, hump = branches(rosenzweig, "x", x=(0, 5), y=(0, 2))
    assert not axis[:, 0].any()
    assert_allclose(hump[:, 1], (1 - hump[:, 0] / 4) * (1 + hump[:, 0]) / 2, atol=1e-9)
    assert_allclose([hump[:, 0].min(), hump[:, 0].max()], [0, 4], atol=1e-6)
    axis, upright = branches(rosenzweig, "y", x=(0, 5), y=(0, 2))
    assert not axis[:, 1].any()
    assert_allclose(upright[:, 0], 1)


def test_group_defence_gives_the_predator_two_branches():
    model = popdyn.parse("x' = 1 - x\ny' = y*(x/(1 + x^2) - 0.4)")
    _, *lines = branches(model, "y", x=(0, 3), y=(0, 1))
    assert_allclose(sorted(line[:, 0].mean() for line in lines), [0.5, 2])


def test_a_closed_branch_is_whole():
    (circle,) = branches(popdyn.parse("x' = (x - 2)^2 + (y - 2)^2 - 1\ny' = -y"), "x", x=(0, 4), y=(0, 4))
    assert_allclose(np.hypot(*(circle - 2).T), 1)
    assert_allclose(circle[0], circle[-1])


def test_a_branch_close_to_an_axis_is_found():
    _, *lines = branches(popdyn.parse("x' = x*(x - 1e-6)*(1 - x)\ny' = -y"), "x", x=(0, 2), y=(0, 1))
    assert_allclose(sorted(line[:, 0].mean() for line in lines), [1e-6, 1])


@pytest.mark.parametrize(
    ("rate", "places"),
    [("(x - 1.013)^2", [1.013]), ("(x - 1.013)*(x - 1.014)", [1.013, 1.014])],
    ids=["without a change of sign", "nearly merged"],
)
def test_branches_at_a_fold_are_found(rate, places):
    lines = branches(popdyn.parse(f"x' = {rate}\ny' = -y"), "x", x=(0, 3), y=(0, 1))
    assert_allclose(sorted(line[:, 0].mean() for line in lines), places, rtol=1e-5)


def test_a_pole_is_no_nullcline():
    (line,) = branches(popdyn.parse("x' = (2 - x)/(x - 1.01)\ny' = -y"), "x", x=(0, 3), y=(0, 1))
    assert_allclose(line[:, 0], 2)


def test_curved_manifolds_follow_their_closed_form():
    """About (1, 1), u' = u and v' = u² - v have the unstable manifold v = u²/3 and the stable one u = 0."""
    found = popdyn.parse("x' = x - 1\ny' = (x - 1)^2 - (y - 1)").manifolds()
    assert sorted(one.stable for one in found) == [False, False, True, True]
    for one in found:
        u, v = (one.points[one.points.max(axis=1) < 10] - 1).T
        assert_allclose(u if one.stable else v - u**2 / 3, 0, atol=1e-6)
        assert np.hypot(u, v).max() > 0.99


def test_the_manifolds_of_competitors_part_and_join_their_victories(competition):
    found = competition.manifolds()
    ends = sorted(one.points[-1].tolist() for one in found if not one.stable)
    assert_allclose(ends, [[0, 1], [1, 0]], atol=1e-6)
    for x, y in (one.points.T for one in found if one.stable):
        assert_allclose(x, y, rtol=1e-5, atol=1e-9)


def test_a_saddle_on_an_axis_has_no_branch_outside_the_quadrant(rosenzweig):
    found = rosenzweig.at(K=2).manifolds()
    assert all(one.points.min() >= 0 for one in found)
    (invasion,) = (one for one in found if one.saddle["x"] > 0 and not one.stable)
    assert_allclose(invasion.points[[0, -1]], [[2, 0], [1, 0.5]], atol=1e-6)


def test_the_window_holds_equilibria_and_cycles(rosenzweig):
    model = rosenzweig.at(K=20)
    window, (cycle,) = model.window(), model.cycles()
    assert 20 < window["x"][1] < 40
    assert cycle.max["y"] < window["y"][1] < 2 * cycle.max["y"]
