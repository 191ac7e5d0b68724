"""A whole diagram, with nothing given, against the same branches in xpplab (AUTO), each started by hand."""

import contextlib
import tempfile
from pathlib import Path

from _timing import best_times

# isort: split
import xpplab

import popdyn

MODELS = Path(__file__).parent.parent / "data" / "models"
CASES = [("carry_over", "r", 0, 2.5), ("fear_floor", "r0", 0, 0.1), ("cooperation", "N", 1.1, 1.6)]


def by_hand(peer, name, low, high, start, state):
    """From coexistence AUTO switches to the other branches by itself. Its steps give about as many points as ours."""
    auto, size = peer.auto.reset(), max(state.values())
    peer.parameters[name] = start
    peer.initial_conditions.update(state)
    step = (high - low + size) / 60
    steady = auto.equilibria(name, ds=-step / 5, dsmax=step, dsmin=1e-9, parmin=low, parmax=high, nmax=400)
    return auto.continue_from(steady.first("HB"), "periodic", ds=size / 50, dsmax=size / 20, nmax=60)


def main() -> None:
    for key, name, low, high in CASES:
        model = popdyn.load(key)
        peer = xpplab.load(MODELS / f"{key}.ode")
        top = low + 0.999 * (high - low)
        state = model.at({name: top}).equilibria().interior[0].state
        cycles = by_hand(peer, name, low, high, top, state)
        ours, theirs = best_times(
            lambda: model.diagram(name, low, high),  # noqa: B023
            lambda: by_hand(peer, name, low, high, top, state),  # noqa: B023
        )
        print(
            f"diagram, {key} in {name}: {ours / theirs:.1f} times xpplab "
            f"({ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms for {len(peer.auto.diagram)} points, "
            f"{len(cycles)} of them cycles)"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
