"""A whole diagram, with nothing given, against the same branches in xpplab (AUTO), started by hand."""

import contextlib
import tempfile
from pathlib import Path

from _timing import best_times

# isort: split
import xpplab

import popdyn

MODELS = Path(__file__).parent.parent / "data" / "models"
# The last two are AUTO's longest steps, for equilibria and for cycles. They give about as many points as ours.
CASES = [("carry_over", "r", 0, 2.5, 0.11, 0.06), ("fear_floor", "r0", 0, 0.06, 0.06, 0.025)]


def compare(key, name, low, high, step, cycle_step):
    model, peer = popdyn.load(key), xpplab.load(MODELS / f"{key}.ode")
    top = low + 0.999 * (high - low)
    coexistence = model.at({name: top}).equilibria().interior[0].state

    def by_hand():
        """With its default mesh and tolerances. From coexistence, AUTO switches to the other branches by itself."""
        auto = peer.auto.reset()
        peer.parameters[name] = top
        peer.initial_conditions.update(coexistence)
        steady = auto.equilibria(name, ds=-step / 20, dsmax=step, dsmin=1e-6, parmin=low, parmax=high, nmax=400)
        return steady, auto.continue_from(steady.first("HB"), "periodic", ds=cycle_step / 5, dsmax=cycle_step)

    ours, theirs = best_times(lambda: model.diagram(name, low, high), by_hand)
    lengths = [len(branch.parameters[name]) for branch in model.diagram(name, low, high).branches]
    steady, cycles = by_hand()
    print(f"diagram, {key} in {name}: {ours / theirs:.1f} times xpplab ({ours * 1e3:.0f} ms and {theirs * 1e3:.0f} ms)")
    print(f"  equilibria: {sum(lengths[:-1])} and {len(steady)}; cycles: {lengths[-1]} and {len(cycles)}")
    peer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for case in CASES:
            compare(*case)
