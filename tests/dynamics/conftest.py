"""Textbook models, and models built so that their cycles are known exactly."""

import pytest

import popdyn


@pytest.fixture(scope="session")
def lotka_volterra():
    return popdyn.parse("x' = x*(a - y)\ny' = y*(x - d)\npar a=1, d=1")


@pytest.fixture(scope="session")
def rosenzweig():
    """Rosenzweig-MacArthur. The predator needs x = d/(m - d), and a cycle is born at K = (m + d)/(m - d)."""
    return popdyn.parse("x' = x*(1 - x/K) - m*x*y/(1 + x)\ny' = m*x*y/(1 + x) - d*y\npar K=4, m=2, d=1")


@pytest.fixture(scope="session")
def competition():
    return popdyn.parse("x' = x*(1 - x - a*y)\ny' = r*y*(1 - y - b*x)\npar a=2, b=2, r=1")


@pytest.fixture(scope="session")
def rings():
    """Turns about (5, 5) at the rate w. The radius ρ obeys ρ' = -s ρ (ρ² - a)(ρ² - b)(ρ² - c)/(1 + ρ⁶)."""
    return popdyn.parse("""
        u = x - 5
        v = y - 5
        q = u^2 + v^2
        g = -s*(q - a)*(q - b)*(q - c)/(1 + q^3)
        x' = g*u - w*v
        y' = g*v + w*u
        par a=1, b=4, c=9, s=0.1, w=1
    """)


@pytest.fixture(scope="session")
def double_well():
    """Orbits settle on the level H = c. The level H = 0 is a figure of eight through the saddle at (5, 5)."""
    return popdyn.parse("""
        u = x - 5
        v = y - 5
        H = v^2/2 - u^2/2 + u^4/4
        x' = v
        y' = u - u^3 - v*(H - c)
        par c=0.1
    """)
