"""The limit cycles of a planar model, and its attractors."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from popdyn._display import assignments
from popdyn.dynamics import _stepper
from popdyn.dynamics._coordinates import to_states
from popdyn.dynamics._equilibria import equilibria
from popdyn.dynamics._landscape import Landscape
from popdyn.dynamics._paths import Path, subdivide
from popdyn.dynamics._results import Attractors, Cycle, Cycles, Equilibrium, by_name
from popdyn.dynamics._return_map import ReturnMap
from popdyn.model._system import System


def multiplier_of(log_multiplier: float) -> float:
    return math.exp(min(log_multiplier, 700))


def _cycle(model: System, path: Path) -> Cycle:
    times = subdivide(path.times, int(np.clip(4000 // len(path.times), 1, 12)))
    points = path(times)
    low, high = _stepper.extremes(path.flow, path.record)
    log_multiplier = points[-1, 2] * math.copysign(1, path.duration)
    if path.duration < 0:
        times, points = times[::-1] - path.duration, points[::-1]
    return Cycle(
        period=abs(path.duration),
        min=by_name(model, to_states(model, low)),
        max=by_name(model, to_states(model, high)),
        multiplier=multiplier_of(log_multiplier),
        stable=bool(log_multiplier < 0),
        t=times,
        points=to_states(model, points[:, :2]),
    )


class Census:
    """The cycles in a landscape, found on a ray from each equilibrium that one could surround."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape = landscape
        self.maps = [ReturnMap(landscape, centre) for centre in landscape.centres]
        self.found: list[tuple[ReturnMap, float, Path]] = []
        self._grazes_a_saddle = False
        for return_map in self.maps:
            earlier = [path for _, _, path in self.found]
            for s, sense in return_map.fixed_points:
                path = return_map.orbit(s, sense)
                if path.status != _stepper.CROSSED or (return_map.is_centre and abs(path.points[-1, 2]) < 1e-6):
                    continue
                if _is_a_loop(landscape, return_map, s, path):
                    self._grazes_a_saddle = True
                elif not any(_same_cycle(path, other) for other in earlier):
                    self.found.append((return_map, s, path))

    @property
    def stabilities(self) -> list[bool]:
        return [bool(path.points[-1, 2] * path.duration < 0) for _, _, path in self.found]

    @cached_property
    def cycles(self) -> list[Cycle]:
        return [_cycle(self.landscape.model, path) for _, _, path in self.found]

    @property
    def warnings(self) -> list[str]:
        messages = [
            "A closed orbit passes a saddle too closely to be told from a loop through it."
        ] * self._grazes_a_saddle
        for return_map in self.maps:
            where = assignments(return_map.centre.state, 4)
            if return_map.is_centre:
                messages.append(
                    f"The equilibrium at {where} is a centre: closed orbits surround it, none of them isolated."
                )
            if return_map.unfinished:
                messages.append(
                    f"Some orbits around {where} were too slow or stiff to follow, so a cycle may be missing."
                )
        return messages

    @property
    def sinks(self) -> list[Equilibrium]:
        """The stable equilibria, with any Hopf point into which the return map shows orbits to spiral."""
        weak = [
            one.centre
            for one in self.maps
            if one.centre.kind == "non-hyperbolic" and one.centre.eigenvalues[0].imag and not one.is_centre
            if next((sample.sign for sample in one.samples if sample.sign), 0) < 0
        ]
        return [one for one in self.landscape.equilibria if one.stable or one in weak]


def _is_a_loop(landscape: Landscape, return_map: ReturnMap, s: float, path: Path) -> bool:
    """Whether only the solver's error keeps a closed orbit off a saddle, so that its period means nothing."""
    points = to_states(landscape.model, path.points[:, :2])
    saddles = [one.point for one in landscape.equilibria if one.kind == "saddle" and one.interior]
    if all(np.abs(points / saddle - 1).max(axis=1).min() > 1e-4 for saddle in saddles):
        return False
    beside = [return_map.orbit(s + shift, 1 if path.duration > 0 else -1) for shift in (-3e-11, 3e-11)]
    return any(one.status != _stepper.CROSSED or abs(one.duration / path.duration - 1) > 0.02 for one in beside)


def _same_cycle(one: Path, other: Path) -> bool:
    same_period = math.isclose(abs(one.duration), abs(other.duration), rel_tol=1e-5)
    spread = np.ptp(one.points[:, :2], axis=0)
    return same_period and bool(
        (np.abs(one.points[:, :2].max(axis=0) - other.points[:, :2].max(axis=0)) < spread / 5).all()
    )


def census_of(model: System, what: str) -> tuple[Census, tuple[str, ...]]:
    model._require_dimension(what, (2,))
    found = equilibria(model)
    census = Census(Landscape(model, found))
    return census, (*found.warnings, *census.warnings)


def cycles(model: System) -> Cycles:
    census, warnings = census_of(model, "Cycles")
    first = model.states[0]
    return Cycles(model, tuple(sorted(census.cycles, key=lambda one: one.max[first] - one.min[first])), warnings)


def attractors(model: System) -> Attractors:
    if model.dimension != 2:
        found = equilibria(model)
        remark = ["Cycles and chaotic attractors are not sought in three dimensions."] * (model.dimension == 3)
        return Attractors(model, tuple(found.stable), (*found.warnings, *remark))
    census, warnings = census_of(model, "Attractors")
    stable: Sequence[Equilibrium | Cycle] = [*census.sinks, *(one for one in census.cycles if one.stable)]
    return Attractors(model, tuple(stable), warnings)
