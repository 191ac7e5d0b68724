"""A planar model's equilibria, and what searches in its plane share: scales, traps and saddle separatrices."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from popdyn.dynamics._coordinates import to_working
from popdyn.dynamics._results import Equilibrium
from popdyn.dynamics._stepper import Stops
from popdyn.model._kernel import Array
from popdyn.model._system import System

_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_SHELLS = 0.6 ** np.arange(8)
_NUDGE = 1e-6


def typical_sizes(model: System, points: Sequence[Array]) -> Array:
    """The largest value of each state among the points; failing that, its initial value or the others' size."""
    largest = np.max([np.zeros(model.dimension), *points], axis=0)
    fallback = [model.initial.get(name, 0) or largest.max() or 1.0 for name in model.states]
    return np.where(largest > 0, largest, np.abs(fallback))


class Landscape:
    def __init__(self, model: System, equilibria: Sequence[Equilibrium], sizes: Array | None = None) -> None:
        self.model, self.equilibria = model, equilibria
        self.sizes = typical_sizes(model, [one.point for one in equilibria]) if sizes is None else sizes
        self._traps: dict[int, tuple[list[Equilibrium], Stops]] = {}

    @cached_property
    def centres(self) -> list[Equilibrium]:
        """The equilibria that a cycle can surround. Every cycle surrounds at least one, by Poincaré's index."""
        return [one for one in self.equilibria if one.interior and one.kind not in ("saddle", "singular")]

    def units(self, one: Equilibrium) -> Array:
        return np.where(one.point > 0, one.point, self.sizes)

    def _scaled_jacobian(self, one: Equilibrium) -> Array:
        units = self.units(one)
        return one.jacobian * units / units[:, None]

    def traps(self, sense: int) -> tuple[list[Equilibrium], Stops]:
        """The equilibria that attract forwards (1) or backwards (-1) in time, with an ellipse in the basin of each."""
        if sense not in self._traps:
            sinks = [one for one in self.equilibria if all(sense * value.real < 0 for value in one.eigenvalues)]
            ellipses = np.array([self._ellipse(one, sense) for one in sinks]).reshape(-1, 5)
            ceiling = to_working(self.model, (1e12 if sense > 0 else 1e5) * self.sizes)
            self._traps[sense] = sinks, Stops(ellipses=ellipses, ceiling=ceiling)
        return self._traps[sense]

    def _ellipse(self, sink: Equilibrium, sense: int) -> list[float]:
        """A level set of a quadratic Lyapunov function, inside which it falls at least half as fast as if linear."""
        units, point = self.units(sink), sink.point
        matrix = sense * np.nan_to_num(self._scaled_jacobian(sink), posinf=0, neginf=0)
        (a, b), (c, d) = matrix / np.abs(matrix).max()
        # For a 2 by 2 matrix A, the solution of AᵀP + PA = -I is a multiple of det(A)·I + adj(A)ᵀ·adj(A).
        det = abs(a * d - b * c)
        p11, p12, _p22 = det + c * c + d * d, -(a * c + b * d), det + a * a + b * b
        p22_rest = max(det * (2 * det + a * a + b * b + c * c + d * d), 1e-300) / p11
        root = np.array([[math.sqrt(p11), p12 / math.sqrt(p11)], [0, math.sqrt(p22_rest)]])
        rim = _CIRCLE @ np.linalg.inv(root).T
        reach = np.abs(rim).max()
        rim, root = rim / reach, root * reach
        outward = rim @ root.T @ root
        linear = (outward * (rim @ matrix.T)).sum(axis=1)
        radius = 0.5
        while radius > 1e-280:
            radii = radius * _SHELLS[:, None, None]
            points = point + radii * rim * units
            rates = sense * self.model._derivatives(points, 0) / units / radii
            falls = ((outward * rates).sum(axis=2) < 0.5 * linear) | (points < 0).any(axis=2)
            failing = np.flatnonzero(~falls.all(axis=1))
            if not len(failing):
                break
            radius *= 0.6 ** (failing[-1] + 1) * (1 if radius > 1e-8 else 1e-6)
        shape = root / units / radius
        return [*point, shape[0, 0], shape[0, 1], shape[1, 1]]

    def direction(self, saddle: Equilibrium, sense: int) -> Array:
        """The unit eigenvector, in the saddle's own units, along which orbits leave forwards (1) or backwards (-1)."""
        (a, b), (c, d) = self._scaled_jacobian(saddle)
        value = saddle.eigenvalues[0 if sense > 0 else 1].real
        vector = max((b, value - a), (value - d, c), key=lambda pair: math.hypot(*pair))
        return np.array(vector) / math.hypot(*vector)

    def departure(self, saddle: Equilibrium, direction: Array) -> Array | None:
        """A point of the manifold next to the saddle, in working coordinates, unless it lies outside the orthant."""
        point = saddle.point + _NUDGE * direction * self.units(saddle)
        return to_working(self.model, point) if (point >= 0).all() else None
