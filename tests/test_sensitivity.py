import re
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from popdyn import InputError
from popdyn.sensitivity import Band, Region


def holling(x):
    return x / (1 + x)


def band_of(base=holling, **changes):
    return Band(base, **{"tolerance": 0.1, "curvature": 3, "limit": 4} | changes)


BANDS = {
    "holling": band_of(),
    "wide": band_of(tolerance=0.6),
    "stiff": band_of(np.tanh, curvature=0.8),
    "straight": band_of(lambda x: x / 2, tolerance=0.05, curvature=0.3),
}
each_band = pytest.mark.parametrize("band", BANDS.values(), ids=BANDS)


def assert_admissible(band, values):
    rises, bends = np.diff(values), np.diff(values, 2) / band.x[1] ** 2
    assert np.all((band.lower - 1e-9 <= values) & (values <= band.upper + 1e-9))
    assert rises.min() > -1e-12
    assert -band.curvature - 1e-6 < bends.min() <= bends.max() < 1e-6


def slopes_by_linear_programme(band, index, level, every=4):
    """The extreme slopes over all discretised functions, from the definition of the band alone."""
    x = band.x[::every]
    size, step = len(x), x[1]
    first = sparse.diags([-1.0, 1.0], [0, 1], (size - 1, size)) / step
    second = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (size - 2, size)) / step**2
    limits = np.concatenate([np.zeros(2 * size - 3), np.full(size - 2, band.curvature)])
    bounds = np.column_stack([band.lower[::every], band.upper[::every]])
    bounds[index // every] = level
    slope = np.zeros(size)
    slope[[index // every - 1, index // every + 1]] = -0.5 / step, 0.5 / step
    rows = sparse.vstack([-first, second, -second])
    return [slope @ linprog(sense * slope, rows, limits, bounds=bounds).x for sense in (1, -1)]


@each_band
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_slopes_are_those_of_a_linear_programme(band, share):
    position = np.quantile(band.region(0.5).positions, share)
    index = 4 * round(position / band.x[4])
    assert band.slopes(band.x[index], 0.5) == pytest.approx(slopes_by_linear_programme(band, index, 0.5), abs=2e-3)


def test_slopes_about_a_straight_line_have_a_closed_form():
    # The tangent must clear the origin on one side, and the lower edge's far end on the other.
    band = Band(lambda x: x, tolerance=1, curvature=1, limit=30)
    assert band.slopes(10, 10) == pytest.approx((1 - 1 / 20, 1))


@pytest.mark.parametrize(("curvature", "leeway"), [(0.025, 0.1), (0.1, 0.2)])
def test_slopes_about_a_parabola_have_a_closed_form(curvature, leeway):
    # The base bends by B = 0.02. The tangent leaves a leeway of √(2Bε), and the parabola one of √(2(A - B)ε).
    band = Band(lambda x: 2 * x - x**2 / 100, tolerance=1, curvature=curvature, limit=100)
    assert band.slopes(50, 75) == pytest.approx((1 - leeway, 1 + leeway), abs=1e-4)


def test_a_point_outside_the_band_has_no_slope():
    assert np.isnan(band_of().slopes([0.5, 2.0], 0.5)).all()


@each_band
def test_every_point_of_the_region_is_reached(band):
    region = band.region(0.5)
    for index in np.linspace(5, len(region.positions) - 6, 7).astype(int):
        position = region.positions[index]
        # The limits come from a grid, and are good to a small part of their distance.
        for slope in np.interp([0.002, 0.5, 0.998], [0, 1], [region.least[index], region.greatest[index]]):
            values = band.through(position, 0.5, slope)
            assert_admissible(band, values)
            assert np.interp(position, band.x, values) == pytest.approx(0.5, abs=1e-5)
            assert np.interp(position, band.x, np.gradient(values, band.x)) == pytest.approx(slope, abs=5e-3)


@each_band
def test_random_functions_are_admissible_and_fall_in_the_region(band):
    functions = band.sample(200, seed=1)
    assert_admissible(band, functions)
    functions = functions[functions[:, -1] > 0.51]
    positions = np.array([np.interp(0.5, values, band.x) for values in functions])
    slopes = [np.interp(0.5, values, np.gradient(values, band.x)) for values in functions]
    least, greatest = band.slopes(positions, 0.5)
    assert np.all((least - 5e-3 < slopes) & (slopes < greatest + 5e-3))
    assert np.ptp(positions) > 0.25 * np.ptp(band.region(0.5).positions)


def test_samples_follow_their_seed():
    band = band_of()
    assert np.array_equal(band.sample(3, seed=2), band.sample(3, seed=2))
    assert not np.array_equal(band.sample(3, seed=2), band.sample(3, seed=3))


def test_area_is_the_integral_of_the_range_of_slopes():
    band = band_of()
    positions = np.linspace(0.01, 3.99, 4000)
    least, greatest = band.slopes(positions, 0.5)
    assert band.region(0.5).area == pytest.approx(np.trapezoid(np.nan_to_num(greatest - least), positions), rel=1e-3)


def test_the_region_grows_with_tolerance_and_curvature():
    area = band_of().region(0.5).area
    assert band_of(tolerance=0.05).region(0.5).area < area < band_of(curvature=6).region(0.5).area


def test_a_narrow_band_closes_in_on_the_base():
    region = band_of(tolerance=1e-4).region(0.5)
    assert region.positions == pytest.approx(1, abs=5e-4)
    assert (region.least + region.greatest) / 2 == pytest.approx(0.25, abs=0.01)


def test_a_level_above_the_band_gives_an_empty_region():
    region = band_of().region(2)
    assert region.area == 0
    assert np.isnan(region.sensitivity(lambda position, slope: position - slope))


MIDDLES = (np.arange(1000) + 0.5) / 1000
TRIANGLE = Region(MIDDLES, 0 * MIDDLES, MIDDLES, 0.5)


@pytest.mark.parametrize(
    ("growth", "share"),
    [
        (lambda position, slope: slope - 0.3 * position, 0.3),
        (lambda position, slope: position - 0.5, 0.25),
        (lambda position, slope: position**2 + slope**2 - 1, np.pi / 4),
        (lambda position, slope: np.where(position < 0.5, np.nan, 0.5 - slope), 1 / 3),
        (lambda position, slope: -1.0, 1),
        (lambda position, slope: 0 * slope, 0),
    ],
)
def test_shares_of_a_triangle(growth, share):
    assert TRIANGLE.stable_share(growth) == pytest.approx(share, abs=1e-3)
    assert TRIANGLE.sensitivity(growth) == pytest.approx(4 * share * (1 - share), abs=3e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: band_of(tolerance=0), "tolerance must be positive"),
        (lambda: band_of(limit=np.inf), "limit must be a finite"),
        (lambda: band_of(curvature=1), "bends by 1.99"),
        (lambda: band_of("x"), "must be a function"),
        (lambda: band_of(lambda x: 1.0), "one finite value for each"),
        (lambda: band_of(lambda x: 1 + x), "vanish at 0"),
        (lambda: band_of(lambda x: x**2 / (1 + x**2)), "concave"),
        (lambda: band_of(lambda x: x - x**2 / 4), "never fall"),
        (lambda: band_of().region(-1), "level must be positive"),
        (lambda: band_of().slopes(4, 0.5), "strictly between"),
        (lambda: band_of().through(1, 0.5, 3), "Choose from"),
        (lambda: band_of().through(3, 0.5, 0.1), "None has that level"),
        (lambda: band_of().sample(0), "at least 1"),
        (lambda: TRIANGLE.stable_share(lambda position, slope: slope > position), "real number"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_manual_prints_what_it_says(capsys):
    page = (Path(__file__).parents[1] / "docs" / "sensitivity.md").read_text(encoding="utf-8")
    code, output = re.findall(r"```(?:python|text)\n(.*?)```", page, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == output
