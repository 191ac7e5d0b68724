"""XPPAUT, an independent reader and solver, agrees with popdyn about what a model file means."""

import shutil
import subprocess

import numpy as np
import pytest

import popdyn
from popdyn._files import shipped_root

pytestmark = pytest.mark.skipif(shutil.which("xppaut") is None, reason="xppaut is not installed")

SHIPPED = sorted((shipped_root() / "data" / "models").glob("*.ode"))

FEATURES = """\
# Every feature on which two readers could differ
p a=2,b=3
param c=0.5 e=0.25
number n=1.5
!half=a/2
f(u,b)=u^2/(b+u)
q=-x^2+A/b*c
x'=q*x/10+x*(1-X/n)-f(x,c)*y+heav(0)*log(a)/10
dy/dt=y*(half*x-e)/a/b \\
  -log10(b)*y**2+max(-2^2/100,-y)*tanh(y)
x(0)=0.4
i y=.3
d
"""


def assert_same_orbit(path, folder):
    shutil.copy(path, folder / "model.ode")
    command = ["xppaut", "model.ode", "-silent"]
    subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=60)
    table = np.loadtxt(folder / "output.dat")
    times, states = table[:, 0], table[:, 1:]
    assert times[-1] == 20
    # XPPAUT's default is Runge-Kutta 4 with a step of 0.05, printed in single precision.
    np.testing.assert_allclose(popdyn.load(path).simulate(until=20)(times), states, rtol=1e-5)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_models_give_the_same_orbit(path, tmp_path):
    assert_same_orbit(path, tmp_path)


def test_xppaut_features_give_the_same_orbit(tmp_path):
    path = tmp_path / "features.ode"
    path.write_text(FEATURES)
    assert_same_orbit(path, tmp_path)
