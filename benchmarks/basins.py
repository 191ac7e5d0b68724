"""A 256 by 256 map of basins, against heyoka's batch mode run to the shortest horizon that gives the same labels."""

import operator
import sys
import tracemalloc
from functools import reduce

from _timing import best_times

# isort: split
import numpy as np

import popdyn

try:
    import heyoka
except ImportError:
    print("basins: skipped, since heyoka is built for Linux only")
    sys.exit()

CASES = [("cooperation", {"u": (0, 10), "v": (0, 5)}), ("anti_predator_specialist", {"x": (0, 1), "y": (0, 1)})]
SIDE, BATCH, TOLERANCE = 256, 8, 1e-7


def in_logs(expression, variables):
    """A SymPy expression in the states, as a heyoka expression in their logs."""
    if expression.is_number:
        return heyoka.expression(float(expression))
    base, exponent = expression.as_base_exp()
    if base.is_Symbol and not (exponent.is_Integer and exponent != 1):
        return heyoka.exp(float(exponent) * variables[base.name])
    if expression.is_Pow:
        return in_logs(base, variables) ** float(exponent)
    return reduce(
        operator.add if expression.is_Add else operator.mul, (in_logs(one, variables) for one in expression.args)
    )


def integrator(model):
    variables = dict(zip(model.states, heyoka.make_vars(*model.states), strict=True))
    rates = [in_logs(growth.subs(model.exact_values), variables) for growth in model.per_capita]
    system = list(zip(variables.values(), rates, strict=True))
    stepper = heyoka.taylor_adaptive_batch(system, np.zeros((2, BATCH)), tol=TOLERANCE)

    def advance(logs, until):
        ends = np.empty_like(logs)
        for first in range(0, len(logs), BATCH):
            stepper.set_time(0.0)
            stepper.state[:] = logs[first : first + BATCH].T
            stepper.propagate_until(until)
            ends[first : first + BATCH] = stepper.state.T
        return ends

    return advance


def nearest_attractor(basins, logs):
    points, sides = np.exp(logs), np.ptp(list(basins.window.values()), axis=1)
    shapes = [
        one.points[:: len(one.points) // 20] if hasattr(one, "period") else [one.point] for one in basins.attractors
    ]
    return np.argmin(
        [np.min([(((points - at) / sides) ** 2).sum(axis=1) for at in shape], axis=0) for shape in shapes], axis=0
    )


def compare(name, window):
    model = popdyn.load(name)
    basins, advance = model.basins(window, SIDE), integrator(model)
    axes = [low + (high - low) * (np.arange(SIDE) + 0.5) / SIDE for low, high in window.values()]
    starts = np.log(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))
    logs, horizon, step = starts, 0.0, 10.0
    while (differing := np.sum(nearest_attractor(basins, logs) != basins.labels.ravel())) and horizon < 1e5:
        logs, horizon = advance(logs, step), horizon + step
        step = max(step, horizon / 4)
    ours, theirs, tenth = best_times(
        lambda: model.basins(window, SIDE),
        lambda: advance(starts, horizon),
        lambda: model.basins(window, round(SIDE / 10**0.5)),
        repeats=2,
    )
    tracemalloc.start()
    model.basins(window, SIDE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"basins, {name}: {ours / theirs:.2f} of heyoka "
        f"({ours:.2f} s against {theirs:.2f} s to t={horizon:.0f}; {differing} labels differ)"
    )
    print(f"  ten times the cells: {ours / tenth:.1f} times the time, at most {peak / SIDE**2:.0f} bytes a cell")


if __name__ == "__main__":
    for case in CASES:
        compare(*case)
