from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text

import popdyn
from popdyn import InputError, plot


@pytest.fixture(scope="module")
def enrichment(enriched):
    return enriched.diagram("K", 0.5, 5)


def labels(ax):
    return {text.get_text(): text for text in ax.texts if text.get_text().strip("IVX")}


def test_points_are_labelled_and_regimes_shaded(enrichment, legend):
    prey, predator = enrichment.plot()
    assert labels(prey)["transcritical"].xy == pytest.approx((1, 1))
    assert labels(predator)["Hopf"].xy == pytest.approx((3, 4 / 3))
    assert legend(prey)[-3:] == ["I: $x$ only", "II: coexistence", "III: cycle"]
    spans = [(patch.get_x(), patch.get_x() + patch.get_width()) for patch in prey.patches]
    np.testing.assert_allclose(spans, [(0.5, 1), (1, 3), (3, 5)])
    assert not prey.child_axes


def test_a_branch_is_solid_while_it_is_stable(enrichment):
    ax = enrichment.plot(state="x")
    level = [line for line in ax.lines if len(line.get_xdata()) > 2 and np.allclose(line.get_ydata(), 1)]
    ends = {line.is_dashed(): (min(line.get_xdata()), max(line.get_xdata())) for line in level}
    assert ends == {False: pytest.approx((1, 3)), True: pytest.approx((3, 5))}


def test_the_envelope_reaches_the_extremes_of_a_long_orbit(enriched, enrichment):
    (envelope,) = enrichment.plot(state="x").collections
    edge = [x for K, x in envelope.get_paths()[0].vertices if np.isclose(K, 5)]
    settled = enriched.at(K=5).simulate(until=1000)(np.linspace(900, 1000, 10_000))[:, 0]
    assert (min(edge), max(edge)) == pytest.approx((settled.min(), settled.max()), rel=1e-3)


def test_a_shared_legend_explains_both_branches_and_markers(enriched, enrichment, legend):
    left, right = plot.panels(2)
    enrichment.plot(left)
    plot.portrait(enriched.at(K=2), right)
    assert {"stable equilibria", "stable equilibrium"} <= set(legend(left))


def test_a_window_leaves_out_what_lies_beyond_it(enrichment):
    ax = enrichment.plot(state="x", window={"K": (2, 4), "x": (0.5, 2)})
    assert (ax.get_xlim(), ax.get_ylim(), list(labels(ax))) == ((2, 4), (0.5, 2), ["Hopf"])
    with pytest.raises(InputError, match="z"):
        enrichment.plot(window={"z": (0, 1)})


def test_a_log_axis_from_zero_still_holds_every_point(enriched):
    ax = enriched.diagram("K", 0, 5).plot(state="x", log=["K", "x"])
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert 0 < ax.get_xlim()[0] < 1


def test_a_narrow_window_gets_an_inset_in_which_the_fold_is_round():
    diagram = popdyn.parse("dx/dt = x*(r + 0.02*x - x^2)\npar r=1").diagram("r", -1, 1)
    (inset,) = diagram.plot().child_axes
    assert -2e-4 < inset.get_xlim()[0] < -1e-4 and 0 < inset.get_xlim()[1] < 1e-4
    assert set(labels(inset)) == {"fold", "transcritical"}
    r, x = np.vstack([line.get_xydata() for line in inset.lines]).T
    shown = (x > 0) & (r <= 0)
    assert shown.sum() > 20
    np.testing.assert_allclose(r[shown], x[shown] * (x[shown] - 0.02), atol=2e-6)
    assert not diagram.plot(insets=False).child_axes


def test_a_regime_hidden_at_the_end_of_the_range_gets_an_inset():
    (inset,) = popdyn.parse("dx/dt = x*(r - 1 - x)\npar r=1").diagram("r", 0, 1000).plot().child_axes
    assert inset.get_xlim() == pytest.approx((0, 2))


def test_the_canard_window_is_magnified_twice_and_no_labels_collide():
    diagram = popdyn.load("anti_predator_specialist").diagram("eta", 0.001, 0.02)
    ax = diagram.plot(state="x")
    ax.figure.draw_without_rendering()
    outer, inner = ax.child_axes
    assert np.ptp(inner.get_xlim()) < 1e-6 < np.ptp(outer.get_xlim()) < 1e-4
    assert "fold" in labels(outer) and "Hopf" in labels(inner)
    boxes = [Text.get_window_extent(text) for view in (ax, outer, inner) for text in view.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_a_plane_lies_over_its_regions(drawn, legend):
    model = popdyn.parse("dx/dt = x*(r + a*x - x^2)\npar r=1, a=1")
    box = {"a": (-1, 2), "r": (-1.2, 1)}
    ax = model.plane(box).plot(model.regions(box, resolution=16).plot())
    a, r = np.vstack([line.get_xydata() for line in drawn(ax, "fold")]).T
    np.testing.assert_allclose(r, -(a**2) / 4, atol=1e-8)
    assert labels(ax)["fold–transcritical"].xy == pytest.approx((0, 0), abs=1e-6)
    (numeral,) = [entry.split(":")[0] for entry in legend(ax) if entry.endswith(": extinction")]
    (place,) = [text.get_position() for text in ax.texts if text.get_text() == numeral]
    assert place[1] < -(max(place[0], 0) ** 2) / 4
