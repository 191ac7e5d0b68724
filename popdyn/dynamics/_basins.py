"""Basins of attraction in the plane.

An orbit is labelled only when it enters a region known to belong to an attractor, never because it has slowed down.
"""

import numpy as np

from popdyn.dynamics import _stepper
from popdyn.dynamics._coordinates import to_states, to_working
from popdyn.dynamics._cycles import census_of
from popdyn.dynamics._paths import FOREVER, flow_of
from popdyn.dynamics._portrait import complete_window
from popdyn.dynamics._results import Basins, Window
from popdyn.dynamics._traps import traps
from popdyn.errors import InputError
from popdyn.model._jit import in_parallel
from popdyn.model._kernel import Array
from popdyn.model._system import System

_TOLERANCE = 1e-7
_FIRST_STEPS = 1000
_SPARE_STEPS = 30_000_000
_FINEST = 4096


def cell_centres(ranges: Window, resolution: int) -> Array:
    """The middles of a grid's cells, indexed [row, column, coordinate]."""
    if isinstance(resolution, bool) or not isinstance(resolution, int | np.integer) or not 1 <= resolution <= _FINEST:
        raise InputError(f"The resolution is a whole number of cells from 1 to {_FINEST}, not {resolution!r}.")
    shares = (np.arange(resolution) + 0.5) / resolution
    return np.stack(np.meshgrid(*(low + shares * (high - low) for low, high in ranges.values())), axis=-1)


def basins(model: System, window: Window | None, resolution: int) -> Basins:
    census, warnings = census_of(model, "Basins")
    window = complete_window(model, window)
    starts = cell_centres(window, resolution).reshape(-1, 2)
    owners, stops = traps(census, window)
    attractors = list(dict.fromkeys(owners))
    label_of = np.array([-1] * _stepper.TRAPPED + [attractors.index(one) for one in owners], dtype=np.int16)
    degenerate = [one for one in census.landscape.equilibria if one.kind == "singular" or 0 in one.eigenvalues]
    flow, points = flow_of(model, _TOLERANCE), to_working(model, starts)
    status = np.full(len(points), _stepper.OUT_OF_STEPS)

    def follow(budget: int) -> None:
        running = np.flatnonzero(status == _stepper.OUT_OF_STEPS)

        def work(part: slice) -> None:
            rows = running[part]
            moving, ends = points[rows], status[rows]
            _stepper.advance_each(flow, moving, FOREVER, budget, stops, ends, np.empty(len(rows)))
            points[rows], status[rows] = moving, ends

        in_parallel(work, len(running), chunk=int(np.clip(len(running) // 16, 1, 1024)))

    if attractors or degenerate:
        follow(_FIRST_STEPS)
    labels = label_of[status]
    if attractors or degenerate:
        before = points.copy() if degenerate else points
        follow(int(np.clip(_SPARE_STEPS // max(1, np.sum(labels < 0)), _FIRST_STEPS, 200 * _FIRST_STEPS)))
        labels = label_of[status]
        for one in degenerate:
            # No trap can be certified here, so an orbit counts if it is very near and has kept closing in.
            gaps = [
                np.abs((to_states(model, at) - one.point) / census.landscape.sizes).max(axis=1)
                for at in (before, points)
            ]
            arrived = (labels < 0) & ((gaps[1] < 1e-12) | ((gaps[1] < 1e-3) & (gaps[1] < 0.75 * gaps[0])))
            if arrived.any():
                attractors += [] if one in attractors else [one]
                labels[arrived] = attractors.index(one)
    lost = {
        "grow without bound": np.sum((status == _stepper.BLOW_UP) & (labels < 0)),
        "leave the orthant": np.sum((status == _stepper.LEFT_ORTHANT) & (labels < 0)),
    }
    lost["reach no known attractor"] = np.sum(labels < 0) - sum(lost.values())
    warnings += tuple(f"Unresolved: {count} of {len(points)} orbits {what}." for what, count in lost.items() if count)
    return Basins(model, window, tuple(attractors), labels.reshape(resolution, resolution), warnings)
