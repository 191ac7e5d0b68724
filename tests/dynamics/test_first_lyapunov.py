"""The first Lyapunov coefficient. Where the radius obeys ρ' = aρ³, a unit eigenvector makes it 2a/ω."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import popdyn

TERMS = ["uu", "uv", "vv", "uuu", "uuv", "uvv", "vvv"]


def taylor(letter):
    """Each parameter, such as fuv, is the partial derivative that it names."""
    divisors = {term: math.factorial(term.count("u")) * math.factorial(term.count("v")) for term in TERMS}
    series = " + ".join(f"{letter}{term}*{'*'.join(term)}/{divisor}" for term, divisor in divisors.items())
    return f"{letter} = {series}\npar {', '.join(f'{letter}{term}=0' for term in TERMS)}\n"


@pytest.fixture(scope="module")
def cubic():
    return popdyn.parse(f"u = x - 1\nv = y - 1\nx' = f - w*v\ny' = g + w*u\npar w=1\n{taylor('f')}{taylor('g')}")


@given(values=st.lists(st.integers(-5, 5), min_size=14, max_size=14), w=st.floats(0.1, 10))
def test_any_cubic_against_the_planar_formula(cubic, values, w):
    f, g = dict(zip(TERMS, values[:7], strict=True)), dict(zip(TERMS, values[7:], strict=True))
    third = f["uuu"] + f["uvv"] + g["uuv"] + g["vvv"]
    second = f["uv"] * (f["uu"] + f["vv"]) - g["uv"] * (g["uu"] + g["vv"]) - f["uu"] * g["uu"] + f["vv"] * g["vv"]
    a = (third + second / w) / 16
    model = cubic.at({"f" + term: f[term] for term in TERMS} | {"g" + term: g[term] for term in TERMS}, w=w)
    assert model.first_lyapunov([1, 1]) == pytest.approx(2 * a / w, abs=1e-10)
    assert model.first_lyapunov([1, 1], convention="matcont") == pytest.approx(2 * a, abs=1e-10)


def test_a_third_state_acts_through_the_centre_manifold():
    """There z - 1 = ρ²/5, so that a = 1/5."""
    model = popdyn.parse("u = x - 1\nv = y - 1\nx' = u*(z - 1) - 3*v\ny' = v*(z - 1) + 3*u\nz' = u^2 + v^2 - 5*(z - 1)")
    assert model.first_lyapunov([1, 1, 1]) == pytest.approx(2 / 5 / 3)


def test_it_predicts_the_size_of_the_newborn_cycle(rosenzweig):
    """The cycle is 2 Re(z q) with |z|² = -Re λ/(ω l₁), and the unit vector q shares 4|z|² between the states."""
    hopf, past = rosenzweig.at(K=3), rosenzweig.at(K=3.001)
    coefficient = hopf.first_lyapunov(hopf.equilibria().interior[0])
    eigenvalue, (cycle,) = past.equilibria().interior[0].eigenvalues[0], past.cycles()
    squares = sum((cycle.max[name] - cycle.min[name]) ** 2 / 4 for name in "xy")
    assert squares == pytest.approx(-4 * eigenvalue.real / eigenvalue.imag / coefficient, rel=2e-3)


def test_it_vanishes_at_a_centre(lotka_volterra):
    assert lotka_volterra.at(a=2, d=3).first_lyapunov([3, 2]) == pytest.approx(0, abs=1e-12)


def test_it_is_refused_at_a_saddle(rosenzweig):
    with pytest.raises(popdyn.InputError, match="complex eigenvalues"):
        rosenzweig.first_lyapunov([0, 0])


def test_it_is_refused_where_there_is_no_equilibrium(rosenzweig):
    with pytest.raises(popdyn.InputError, match="equilibrium"):
        rosenzweig.at(K=3).first_lyapunov([1.2, 0.9])
