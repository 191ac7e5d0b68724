"""A whole diagram in one parameter, checked against direct counts between its special points."""

import itertools
from collections.abc import Iterable

import numpy as np

from popdyn.bifurcation._cycle_branches import CycleBranches
from popdyn.bifurcation._equilibrium_branches import OFF_CENTRE, EquilibriumBranches, spread
from popdyn.bifurcation._local_points import equilibrium_pieces, local_points
from popdyn.bifurcation._normal_forms import check_convention
from popdyn.bifurcation._results import Diagram, Regime, SpecialPoint
from popdyn.dynamics._cycles import Census
from popdyn.dynamics._landscape import Landscape
from popdyn.dynamics._results import Equilibrium
from popdyn.model._system import System, interval

NO_CYCLES = "Cycles were not followed: that needs a planar model."


def attractor_names(sinks: Iterable[Equilibrium], cycles: int) -> tuple[str, ...]:
    def name(sink: Equilibrium) -> str:
        present = [state for state, value in sink.state.items() if value > 0]
        if not present:
            return "extinction"
        return "coexistence" if len(present) == len(sink.state) > 1 else f"{' and '.join(present)} only"

    return tuple(sorted([*map(name, sinks), *["cycle"] * cycles]))


class Survey:
    """All that is found along one parameter, before it is put into a result."""

    def __init__(self, branches: EquilibriumBranches, cycles: bool = True, convention: str = "kuznetsov") -> None:
        self.branches = branches
        self.local = local_points(self.branches, convention)
        self.cycles = CycleBranches(self.branches, self.local) if cycles and branches.model.dimension == 2 else None
        self._censuses: dict[float, Census] = {}
        for _ in range(12 if self.cycles else 0):
            if not any(self.cycles.adopt(value, census) for value, census in self._probes() if self.cycles):
                break

    @property
    def points(self) -> list[SpecialPoint]:
        points = [*self.local, *(self.cycles.points if self.cycles else ())]
        return sorted(points, key=lambda point: point.parameters[self.branches.name])

    def _intervals(self) -> list[tuple[float, float]]:
        special = [point.parameters[self.branches.name] for point in self.points]
        return list(itertools.pairwise(self.branches.distinct([*special, *self.branches.breaks()])))

    def _probes(self) -> Iterable[tuple[float, Census]]:
        """Direct searches for cycles: in every interval, and more often in long ones."""
        branches = self.branches
        everywhere = spread(branches.low, branches.high, 5)
        for low, high in self._intervals():
            clear = [one for one in everywhere if low + 0.05 * (high - low) < one < high - 0.05 * (high - low)]
            for value in clear or [low + OFF_CENTRE * (high - low)]:
                if self.cycles and not self.cycles.is_costly(value) and high - low > 1e-7 * branches.scale(value):
                    if value not in self._censuses:
                        self._censuses[value] = Census(Landscape(branches.at(value), branches.direct(value)))
                    yield value, self._censuses[value]

    def warnings(self) -> list[str]:
        branches, name = self.branches, self.branches.name
        messages = [*branches.warnings, *(self.cycles.warnings if self.cycles else ())]
        remarks: dict[str, str] = {}

        def remark(value: float, texts: Iterable[str]) -> None:
            for text in texts:  # one of each sort is enough
                remarks.setdefault(text[:16], f"At {name}={value:.6g}: {text}")

        for low, high in self._intervals():
            value = low + OFF_CENTRE * (high - low)
            direct, followed = branches.direct(value), branches.count_at(value)
            remark(value, direct.warnings)
            if len(direct) != followed and high - low > 1e-8 * branches.scale(value):
                messages.append(
                    f"At {name}={value:.6g} the branches hold {followed} equilibria, and a direct search {len(direct)}."
                )
        for value, census in self._probes():
            remark(value, census.warnings)
            followed_cycles = (
                sorted(one.log_multiplier < 0 for one in self.cycles.crossing(value)) if self.cycles else []
            )
            if followed_cycles != sorted(census.stabilities):
                messages.append(
                    f"At {name}={value:.6g} the branches hold {len(followed_cycles)} cycles, {sum(followed_cycles)} "
                    f"of them stable, and a direct search {len(census.found)}, {sum(census.stabilities)} stable."
                )
        return [*messages, *remarks.values()]

    def regimes(self) -> list[Regime]:
        special = [point.parameters[self.branches.name] for point in self.points]
        regimes: list[Regime] = []
        for low, high in self._intervals():
            value = low + OFF_CENTRE * (high - low)
            cycles = sum(one.log_multiplier < 0 for one in self.cycles.crossing(value)) if self.cycles else 0
            names = attractor_names(self.branches.direct(value).stable, cycles)
            edge = next((one for one in special if abs(one - low) <= 1e-10 * self.branches.scale(low)), None)
            if regimes and edge is None and regimes[-1].attractors == names:
                low = regimes.pop().low
            elif regimes and edge is not None:
                low = edge
                regimes[-1] = Regime(regimes[-1].low, edge, regimes[-1].attractors)
            regimes.append(Regime(float(low), float(high), names))
        return regimes


@np.errstate(all="ignore")  # infinite derivatives at the boundary are expected, and tested for
def diagram(model: System, parameter: str, low: float, high: float, cycles: bool, convention: str) -> Diagram:
    model._require_dimension("Bifurcation diagrams", (1, 2, 3))
    name, convention = str(parameter), check_convention(convention)
    index, ends = model._index(name), interval((low, high), name)
    survey = Survey(EquilibriumBranches(model, index, *ends), cycles, convention)
    branches = [*equilibrium_pieces(survey.branches, survey.local), *(survey.cycles.pieces() if survey.cycles else ())]
    return Diagram(
        model,
        {name: ends},
        tuple(survey.points),
        tuple(branches),
        (*survey.warnings(), *[NO_CYCLES] * (cycles and model.dimension == 3)),
        convention,
        tuple(survey.regimes()),
    )
