import numpy as np
import pytest
from matplotlib.colors import to_hex

import popdyn
from popdyn import InputError, plot


def test_equilibria_are_filled_only_when_stable(rivals, drawn):
    ax = plot.portrait(rivals)
    for name, places, filled in [
        ("stable equilibrium", [(0, 1), (1, 0)], True),
        ("unstable equilibrium", [(0, 0)], False),
        ("saddle", [(1 / 3, 1 / 3)], False),
    ]:
        markers = drawn(ax, name)
        np.testing.assert_allclose(sorted(one.get_xydata()[0].tolist() for one in markers), places)
        assert {one.get_markerfacecolor() != "white" for one in markers} == {filled}


def test_cycles_are_solid_only_when_stable(drawn):
    radial = "(1 - (x - 3)^2 - (y - 3)^2)*((x - 3)^2 + (y - 3)^2 - 0.25)"
    model = popdyn.parse(f"g = {radial}\ndx/dt = g*(x - 3) - (y - 3)\ndy/dt = g*(y - 3) + (x - 3)")
    ax = plot.portrait(model, cycles=True, window={"x": (1, 5), "y": (1, 5)})
    for name, radius, dashed in [("stable cycle", 1, False), ("unstable cycle", 0.5, True)]:
        (cycle,) = drawn(ax, name)
        np.testing.assert_allclose(np.hypot(*(cycle.get_xydata() - 3).T), radius, rtol=1e-4)
        assert cycle.is_dashed() == dashed


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("states", ["xy", "yx"])
def test_streamlines_follow_the_flow(log, states):
    model = popdyn.parse("dx/dt = x*(1 - y)\ndy/dt = y*(x - 2)")
    ax = plot.portrait(model, window={"x": (0.5, 5), "y": (0.2, 3)}, log=log, states=list(states))
    (flow,) = [one for one in ax.collections if one.get_gid() == "flow"]
    assert len(flow.get_segments()) > 10
    for path in flow.get_segments():
        x, y = (path[:, states.index(name)] for name in "xy")
        assert np.ptp(x - 2 * np.log(x) + y - np.log(y)) < 0.01  # conserved along every orbit
        assert np.all(np.diff(x) * (1 - y[1:]) + np.diff(y) * (x[1:] - 2) > 0)


@pytest.mark.parametrize("states", [["x", "y"], ["y", "x"]])
def test_basins_have_the_tints_of_their_legend(rivals, drawn, legend, states):
    plot.use_style({"x": "voles", "y": "mice"})
    ax = plot.portrait(rivals, basins=16, window={"x": (0, 1.2), "y": (0, 1.3)}, states=states)
    tints = dict(zip(legend(ax), ax.figure.legends[0].legend_handles, strict=True))
    winner = {"x": "voles", "y": "mice"}[states[0]]
    lower_right = ax.collections[0].get_array()[0, -1]
    assert to_hex(lower_right) == to_hex(tints[f"basin of {winner} only"].get_facecolor())
    assert len(drawn(ax, "separatrix")) == 2


def test_features_that_are_absent_are_left_out(enriched, legend):
    ax = plot.portrait(enriched.at(K=0.5), cycles=True, manifolds=True, basins=8)
    assert not [entry for entry in legend(ax) if "cycle" in entry or "manifold" in entry]


def test_one_state_gives_a_phase_line():
    ax = plot.portrait(popdyn.parse("dx/dt = x*(1 - x)*(x - 0.4)"))
    x, rate = max(ax.lines, key=lambda line: len(line.get_xdata())).get_data()
    np.testing.assert_allclose(rate, x * (1 - x) * (x - 0.4), atol=1e-12)
    assert [(arrow.xy[0] > arrow.xyann[0]) for arrow in ax.texts] == [False, True, False]


def test_three_states_are_projected(drawn):
    model = popdyn.parse("dx/dt = 1 - x\ndy/dt = 2 - y\ndz/dt = 3 - z\ninit x=0, y=0, z=0")
    ax = plot.portrait(model, states=["z", "x"])
    np.testing.assert_allclose(drawn(ax, "orbit")[0].get_xydata()[-1], [3, 1], rtol=1e-4)


def test_a_time_series_says_where_an_orbit_blew_up(legend):
    ax = plot.time_series(popdyn.parse("dx/dt = x^2"), starts=[0.5], until=5)
    assert legend(ax) == ["blow-up at $t$ = 2"]


@pytest.mark.parametrize(
    ("analysis", "entry"),
    [
        (lambda model: model.equilibria(), "saddle"),
        (lambda model: model.cycles(), "stable cycle"),
        (lambda model: model.attractors(), "stable cycle"),
        (lambda model: model.nullclines(), "$y$ nullcline"),
        (lambda model: model.manifolds(), "unstable manifold"),
        (lambda model: model.basins(resolution=8), "basin of cycle"),
        (lambda model: model.simulate(), "$x$"),
        (lambda model: model.ensemble([[1, 1], [2, 2]], 5), "end"),
    ],
)
def test_every_result_draws_itself_on_labelled_axes(enriched, legend, analysis, entry):
    ax = analysis(enriched).plot()
    assert entry in legend(ax)
    assert ax.get_xlabel() and ax.get_ylabel()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": {"z": (0, 1)}}, "z"),
        ({"window": (0, 1)}, "maps states to ranges"),
        ({"window": {"x": (-1, 1)}}, "below zero"),
        ({"states": ["x", "x"]}, "two different states"),
        ({"log": "t"}, "axis"),
        ({"starts": [(1, -1)]}, "negative"),
        ({"cycle": True}, "cycles"),
    ],
)
def test_bad_options_are_named(rivals, options, message):
    with pytest.raises(InputError, match=message):
        plot.draw(rivals, **options)
