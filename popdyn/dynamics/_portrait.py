"""The curves of a phase portrait, and a window that holds them."""

from collections.abc import Mapping

import contourpy
import numpy as np
from scipy.optimize import brentq

from popdyn.dynamics import _stepper
from popdyn.dynamics._coordinates import to_states
from popdyn.dynamics._cycles import Census
from popdyn.dynamics._equilibria import equilibria
from popdyn.dynamics._landscape import Landscape, typical_sizes
from popdyn.dynamics._paths import FOREVER, Path, flow_of, subdivide
from popdyn.dynamics._results import Manifold, Manifolds, Nullcline, Nullclines, Window
from popdyn.errors import InputError, _unknown
from popdyn.model._formulas import Formulas, once_per_model
from popdyn.model._graph import with_gradients
from popdyn.model._kernel import Array, Kernel
from popdyn.model._system import System, interval


def _separatrices(landscape: Landscape) -> list[Manifold]:
    model, found = landscape.model, []
    flow = flow_of(model, 1e-10)
    for saddle in (one for one in landscape.equilibria if one.kind == "saddle"):
        for sense, way in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            start = landscape.departure(saddle, way * landscape.direction(saddle, sense))
            if start is None:
                continue
            sinks, stops = landscape.traps(sense)
            # A trap ends the branch on a sink, and is shrunk so that the last stretch is too short to see.
            stops = stops._replace(ellipses=stops.ellipses * [1, 1, 300, 300, 300])
            for budget in (1500, 100_000):
                path = Path.run(flow, start, sense * FOREVER, budget, stops)
                points = to_states(model, path.points)
                travelled = (np.abs(np.diff(points, axis=0)) / landscape.sizes).sum()
                if path.status != _stepper.OUT_OF_STEPS or travelled > 3:
                    break
            times = subdivide(path.times, 6) if len(points) <= 1501 else path.times[:: len(points) // 5000 + 1]
            end = [sinks[path.status - _stepper.TRAPPED].point] if path.status >= _stepper.TRAPPED else []
            found.append(Manifold(saddle, sense < 0, np.vstack([saddle.point, to_states(model, path(times)), *end])))
    return found


def manifolds(model: System) -> Manifolds:
    model._require_dimension("Saddle manifolds", (2,))
    found = equilibria(model)
    return Manifolds(model, tuple(_separatrices(Landscape(model, found))), found.warnings)


def suggest_window(model: System) -> dict[str, tuple[float, float]]:
    found = equilibria(model)
    points = [one.point for one in found]
    if model.dimension == 2:
        landscape = Landscape(model, found)
        points += [cycle.points.max(axis=0) for cycle in Census(landscape).cycles]
        peaks = [one.points.max(axis=0) for one in _separatrices(landscape) if not one.stable]
        points += [peak for peak in peaks if (peak < 100 * landscape.sizes).all()]
    points.append(np.array([max(model.initial.get(name, 0), 0) for name in model.states]))
    tops = 1.2 * typical_sizes(model, points)
    return {name: (0.0, float(f"{top:.2g}")) for name, top in zip(model.states, tops, strict=True)}


def complete_window(model: System, window: Window | None) -> dict[str, tuple[float, float]]:
    """A checked range for every state, suggested where none is given."""
    if not isinstance(window, Mapping | None):
        raise InputError(f"A window gives ranges by name, such as {{{model.states[0]!r}: (0, 1)}}.")
    given = {}
    for name, ends in (window or {}).items():
        if name not in model.states:
            raise _unknown("state", name, model.states)
        given[name] = interval(ends, name)
        if given[name][0] < 0:
            raise InputError(f"The window for {name} starts below zero, where there are no populations.")
    whole = given if len(given) == model.dimension else suggest_window(model) | given
    return {name: whole[name] for name in model.states}


@once_per_model
def _level_kernel(formulas: Formulas, index: int) -> Kernel:
    return Kernel(with_gradients([formulas.per_capita[index] or formulas.rates[index]], formulas.variables))


def _grid(low: float, high: float) -> Array:
    """Even, with more lines towards zero, where an Allee threshold or a log axis needs them."""
    return np.union1d(np.linspace(low, high, 161)[1:], np.geomspace(low or high * 1e-12, high, 50))


def _contours(kernel: Kernel, parameters: Array, ranges: Array) -> list[Array]:
    """The zero set on a grid, which gains a line wherever the function dips to zero between two others."""
    lines = [_grid(*ends) for ends in ranges]
    touching: list[Array] = []
    for axis in (0, 1):
        across = lines[1 - axis]
        grid = np.stack(np.meshgrid(lines[0], lines[1], indexing="ij"), axis=-1)
        points = np.moveaxis(grid, axis, 1)[len(across) // 6 :: len(across) // 3]
        values = kernel(points, parameters)
        with np.errstate(all="ignore"):
            closing = values[..., 0] * values[..., 1 + axis]
            dips = (closing[:, :-1] < 0) & (closing[:, 1:] > 0) & (values[:, :-1, 0] * values[:, 1:, 0] > 0)
        for row, column in np.argwhere(dips):
            a, b, height = *points[row, column : column + 2], values[row, column, 0]
            share = brentq(lambda s: np.nan_to_num(kernel.at(a + s * (b - a), parameters)[1 + axis]), 0, 1, disp=False)  # noqa: B023
            bottom = a + share * (b - a)
            depth = kernel.at(bottom, parameters)[0] / height
            if abs(depth) < 1e-9 and not any(np.allclose(line[0, axis], bottom[axis]) for line in touching):
                touching.append(np.where(np.arange(2) == axis, bottom, across[:, None]))
            elif depth < -1e-9:
                closer = np.outer([a[axis], b[axis]] - bottom[axis], 0.5 ** np.arange(1, 12))
                lines[axis] = np.union1d(lines[axis], bottom[axis] + closer)
    heights = np.ma.masked_invalid(kernel(np.stack(np.meshgrid(*lines), axis=-1), parameters)[..., 0])
    return [*map(np.asarray, contourpy.contour_generator(lines[0], lines[1], heights).lines(0)), *touching]


def _onto_curve(kernel: Kernel, parameters: Array, points: Array, spans: Array) -> Array:
    """Newton's method along the gradient. Points that it cannot settle lie on a pole or a jump, and become NaN."""
    units = np.minimum(spans, 30 * points + 1e-300)
    moved = points
    with np.errstate(all="ignore"):
        for _ in range(6):
            values = kernel(moved, parameters)
            slopes = values[:, 1:] * units
            step = np.where(values[:, :1] == 0, 0, values[:, :1] * slopes / (slopes**2).sum(axis=1, keepdims=True))
            moved = moved - step * units
    settled = (np.abs(step) < 1e-6).all(axis=1) & (np.abs(moved - points) < 0.02 * units).all(axis=1)
    return np.where(np.reshape(settled, (-1, 1)), moved, np.nan)


def nullclines(model: System, window: Window | None) -> Nullclines:
    model._require_dimension("Nullclines", (2,))
    ranges = np.array(list(complete_window(model, window).values()))
    found = []
    for index, name in enumerate(model.states):
        if ranges[index, 0] == 0:
            axis = np.where(np.arange(2) == index, 0, np.linspace(ranges[:, 0], ranges[:, 1], 50))
            if model._formulas.factors[index] or not model._derivatives(axis, 0)[:, index].any():
                found.append(Nullcline(name, axis))
        kernel = _level_kernel(model._formulas, index)
        for line in _contours(kernel, model._values, ranges):
            points = np.clip(_onto_curve(kernel, model._values, np.asarray(line), np.ptp(ranges, axis=1)), *ranges.T)
            runs = np.ma.clump_unmasked(np.ma.masked_invalid(points[:, 0]))
            found += [Nullcline(name, points[run]) for run in runs if run.stop - run.start > 1]
    return Nullclines(model, tuple(found))
