"""Families of cycles and saddle connections in models built so that they are known exactly."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import popdyn


def polar(growth, turning="1", parameters="p=0"):
    """ρ' = ρ·growth and θ' = turning about (5, 5), where q = ρ²."""
    return popdyn.parse(f"""
        u = x - 5
        v = y - 5
        q = u^2 + v^2
        x' = ({growth})*u - ({turning})*v
        y' = ({growth})*v + ({turning})*u
        par {parameters}
    """)


def cycle_branches(diagram):
    return sorted((one for one in diagram.branches if one.kind == "cycle"), key=lambda one: one.stable)


def kinds(diagram):
    assert diagram.warnings == ()
    return [point.kind for point in diagram.points]


@pytest.mark.parametrize("turning", ["1", "-3"])
def test_a_subcritical_hopf_point_and_its_fold(turning):
    diagram = polar("p + 2*q - q^2", turning).diagram("p", -2, 1)
    assert kinds(diagram) == ["cycle-fold", "hopf"]
    assert diagram.points[0]["p"] == pytest.approx(-1, rel=1e-9)
    period = 2 * math.pi / abs(float(turning))
    for branch, stable in zip(cycle_branches(diagram), (False, True), strict=True):
        q = (branch.max["x"] - 5) ** 2
        assert branch.stable == stable
        assert_allclose(branch.parameters["p"], q**2 - 2 * q, atol=1e-5)
        assert_allclose(branch.min["y"], 10 - branch.max["x"], rtol=1e-7)
        assert_allclose(branch.period, period, rtol=1e-6)
        assert_allclose(np.log(branch.multiplier), 4 * q * (1 - q) * period, atol=1e-3)
    assert [one.attractors for one in diagram.regimes] == [("coexistence",), ("coexistence", "cycle"), ("cycle",)]


def test_cycles_born_at_no_hopf_point_in_the_range():
    diagram = polar("p + 2*q - q^2").diagram("p", -2, -0.5)
    assert kinds(diagram) == ["cycle-fold"]
    assert [branch.parameters["p"][-1] for branch in cycle_branches(diagram)] == [-0.5, -0.5]


def test_an_isola_of_cycles():
    diagram = polar("0.25 - (q - 1)^2 - p^2").diagram("p", -2, 2.5)
    assert kinds(diagram) == ["cycle-fold", "cycle-fold"]
    assert_allclose([point["p"] for point in diagram.points], [-0.5, 0.5], rtol=1e-8)
    assert [branch.stable for branch in cycle_branches(diagram)] == [False, True]


def test_one_branch_joins_two_hopf_points():
    diagram = polar("1 - p^2 - q").diagram("p", -2, 2)
    assert kinds(diagram) == ["hopf", "hopf"]
    (branch,) = cycle_branches(diagram)
    assert_allclose(branch.parameters["p"][[0, -1]], [-1, 1])


def test_a_cycle_ends_on_a_fold_of_equilibria():
    diagram = polar("1 - q", "p - u").diagram("p", 0.5, 2)
    assert kinds(diagram) == ["fold"]
    (branch,) = cycle_branches(diagram)
    assert (branch.parameters["p"][0], branch.period[0]) == (pytest.approx(1), math.inf)
    assert_allclose(branch.period[1:], 2 * np.pi / np.sqrt(branch.parameters["p"][1:] ** 2 - 1), rtol=1e-3)


@pytest.mark.parametrize("sign", [1, -1], ids=["stable", "unstable"])
def test_a_homoclinic_loop(sign):
    """The level H = p - 1 is invariant, and H = 0 is a loop through the saddle at (5, 5)."""
    model = popdyn.parse(f"""
        u = x - 5
        v = y - 5
        H = v^2/2 - u^2/2 + u^3/3
        x' = {sign}*v
        y' = {sign}*(u - u^2 - v*(H + 1 - p))
        par p=1
    """)
    diagram = model.diagram("p", 0.7, 1.2)
    assert kinds(diagram) == ["hopf", "homoclinic"]
    assert_allclose([point["p"] for point in diagram.points], [5 / 6, 1], rtol=1e-8)
    assert diagram.points[1].orbit[:, 0].max() == pytest.approx(6.5, rel=1e-3)
    (branch,) = cycle_branches(diagram)
    assert (branch.stable, branch.period[-1]) == (sign > 0, math.inf)


def test_a_heteroclinic_connection_with_no_cycle():
    """Nagumo's front, u'' + cu' + u(1 - u)(u - a) = 0, travels at c = √2(1/2 - a)."""
    model = popdyn.parse("u = x - 2\nv = y - 2\nx' = v\ny' = -c*v - u*(1 - u)*(u - 0.2)\npar c=0.5")
    diagram = model.diagram("c", 0.1, 1)
    assert kinds(diagram) == ["heteroclinic"]
    (point,) = diagram.points
    assert point["c"] == pytest.approx(math.sqrt(2) * 0.3, rel=1e-8)
    assert (point.state["x"], point.target["x"]) == pytest.approx((3, 2))


def test_a_canard_explosion_has_no_false_folds():
    """Van der Pol's cycles explode at a = 1 - ε/8 - 3ε²/32 - 173ε³/1024 - …"""
    model = popdyn.parse("u = x - 5\nx' = (y - 5 - u^3/3 + u)/0.01\ny' = a - u\npar a=1")
    diagram = model.diagram("a", 0.5, 1.5)
    assert kinds(diagram) == ["hopf"]
    (branch,) = cycle_branches(diagram)
    exploding = (np.ptp([branch.min["x"], branch.max["x"]], axis=0) - 2.5) ** 2 < 1
    assert exploding.sum() > 3
    assert_allclose(branch.parameters["a"][exploding], 1 - 0.01 / 8 - 3e-4 / 32 - 173e-6 / 1024, atol=2e-8)


def test_cycles_that_grow_stiffer_without_end_are_left_with_a_warning():
    diagram = popdyn.parse("x' = a - x + x^2*y \n y' = 0.6 - x^2*y \n par a=0.1").diagram("a", 0, 0.25)
    (cycles,) = (branch for branch in diagram.branches if branch.kind == "cycle")
    (warning,) = diagram.warnings
    assert 0 < cycles.parameters["a"].min() < 0.001
    assert f"left at a={cycles.parameters['a'].min():.6g}" in warning
    assert "too stiff" in warning
