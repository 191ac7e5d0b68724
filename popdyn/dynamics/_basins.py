"""Basins of attraction in the plane.

An orbit is labelled only when it enters a region known to belong to an attractor, never because it has slowed down.
"""

from typing import Any

import numpy as np

from popdyn.dynamics import _stepper
from popdyn.dynamics._coordinates import to_states, to_working
from popdyn.dynamics._cycles import Census, census_of
from popdyn.dynamics._lanes import advance_each
from popdyn.dynamics._paths import FOREVER
from popdyn.dynamics._portrait import complete_window
from popdyn.dynamics._results import Basins, Window
from popdyn.dynamics._traps import traps
from popdyn.errors import InputError
from popdyn.model._kernel import Array
from popdyn.model._system import System

_ROUGH, _FINE = 1e-4, 1e-8
_FIRST_STEPS, _LATER_STEPS = 1000, 4000
_SPARE_STEPS = 30_000_000
_FINEST = 4096


def cell_centres(ranges: Window, resolution: int) -> Array:
    """The middles of a grid's cells, indexed [row, column, coordinate]."""
    if isinstance(resolution, bool) or not isinstance(resolution, int | np.integer) or not 1 <= resolution <= _FINEST:
        raise InputError(f"The resolution is a whole number of cells from 1 to {_FINEST}, not {resolution!r}.")
    shares = (np.arange(resolution) + 0.5) / resolution
    return np.stack(np.meshgrid(*(low + shares * (high - low) for low, high in ranges.values())), axis=-1)


def on_a_border(labels: Any) -> Any:
    """Which cells of a grid have a neighbour with another label."""
    padded = np.pad(labels, 1, mode="edge")
    neighbours = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
    return np.any([labels != other for other in neighbours], axis=0)


class _Fates:
    """Labels orbits by the attractor that captures them, or else by minus the way in which they ended."""

    def __init__(self, census: Census, window: Window) -> None:
        self._landscape = census.landscape
        owners, self._stops = traps(census, window)
        self.attractors = list(dict.fromkeys(owners))
        self._label_of = np.array([*range(0, -_stepper.TRAPPED, -1), *map(self.attractors.index, owners)], np.int16)
        self._label_of[_stepper.FINISHED] = -_stepper.OUT_OF_STEPS
        self._degenerate = [one for one in self._landscape.equilibria if one.kind == "singular" or 0 in one.eigenvalues]

    def _follow(self, points: Array, status: Any, tolerance: float, budget: int) -> None:
        running = status == _stepper.OUT_OF_STEPS
        moving = points[running]
        status[running], _ = advance_each(self._landscape.model, tolerance, moving, FOREVER, budget, self._stops)
        points[running] = moving

    def __call__(self, starts: Array, tolerance: float, *, patient: bool) -> Any:
        model = self._landscape.model
        points, status = to_working(model, starts), np.full(len(starts), _stepper.OUT_OF_STEPS)
        if self.attractors or self._degenerate:
            self._follow(points, status, tolerance, _FIRST_STEPS)
        if not patient or not (self.attractors or self._degenerate):
            return self._label_of[status]
        before, running = points.copy(), max(1, np.sum(status == _stepper.OUT_OF_STEPS))
        for _ in range(np.clip(_SPARE_STEPS // running // _LATER_STEPS, 1, 50)):
            earlier = points.copy()
            self._follow(points, status, tolerance, _LATER_STEPS)
            # An orbit that started on a separatrix sits at its saddle for good.
            still = (np.abs(points - earlier) <= 10 * tolerance * np.abs(points).clip(model._formulas.factors)).all(
                axis=1
            )
            status[still & (status == _stepper.OUT_OF_STEPS)] = _stepper.FINISHED
            if not (status == _stepper.OUT_OF_STEPS).any():
                break
        labels = self._label_of[status]
        for one in self._degenerate:
            # No trap can be certified here, so an orbit counts if it is very near and has kept closing in.
            gaps = [
                np.abs((to_states(model, at) - one.point) / self._landscape.sizes).max(axis=1)
                for at in (before, points)
            ]
            arrived = (labels < 0) & ((gaps[1] < 1e-12) | ((gaps[1] < 1e-3) & (gaps[1] < 0.75 * gaps[0])))
            if arrived.any():
                self.attractors += [] if one in self.attractors else [one]
                labels[arrived] = self.attractors.index(one)
        return labels


def basins(model: System, window: Window | None, resolution: int) -> Basins:
    census, warnings = census_of(model, "Basins")
    window = complete_window(model, window)
    starts, fates = cell_centres(window, resolution), _Fates(census, window)
    # Rough orbits serve inside a basin. Its border, whatever is unresolved and a lattice of checks are done finely.
    labels = fates(starts.reshape(-1, 2), _ROUGH, patient=False).reshape(resolution, resolution)
    unsure, sure = on_a_border(labels) | (labels < 0), np.zeros(labels.shape, dtype=bool)
    unsure[::8, ::8] = True
    while unsure.any():
        labels[unsure], sure = fates(starts[unsure], _FINE, patient=True), sure | unsure
        unsure = on_a_border(labels) & ~sure
    lost = {
        "grow without bound": np.sum(labels == -_stepper.BLOW_UP),
        "leave the orthant": np.sum(labels == -_stepper.LEFT_ORTHANT),
    }
    lost["reach no known attractor"] = np.sum(labels < 0) - sum(lost.values())
    warnings += tuple(f"Unresolved: {count} of {labels.size} orbits {what}." for what, count in lost.items() if count)
    return Basins(model, window, tuple(fates.attractors), np.maximum(labels, -1), warnings)
