"""A box of two parameters: its curves of bifurcations, and its regions by attractors."""

import itertools
from collections.abc import Mapping

import numpy as np

from popdyn.bifurcation._diagram import NO_CYCLES, attractor_names
from popdyn.bifurcation._global_curves import GlobalCurves
from popdyn.bifurcation._local_curves import LocalCurves
from popdyn.bifurcation._normal_forms import check_convention
from popdyn.bifurcation._results import Box, Plane, Regions
from popdyn.dynamics._basins import cell_centres, on_a_border
from popdyn.dynamics._cycles import Census
from popdyn.dynamics._equilibria import equilibria
from popdyn.dynamics._landscape import Landscape
from popdyn.errors import InputError
from popdyn.model._system import System, interval


def _checked(model: System, box: Box, what: str) -> tuple[dict[str, tuple[float, float]], tuple[int, ...]]:
    model._require_dimension(what, (1, 2, 3))
    if not isinstance(box, Mapping) or len(box) != 2:
        raise InputError(f"{what} need ranges for two parameters, such as {{'a': (0, 1), 'b': (0, 2)}}.")
    varied = tuple(model._index(str(name)) for name in box)
    return {str(name): interval(ends, str(name)) for name, ends in box.items()}, varied


@np.errstate(all="ignore")
def plane(model: System, box: Box, cycles: bool, convention: str) -> Plane:
    ranges, varied = _checked(model, box, "Planes of bifurcations")
    local = LocalCurves(model, varied, np.array(list(ranges.values())), check_convention(convention))
    branches, warnings = local.branches(), local.warnings + [NO_CYCLES] * (cycles and model.dimension == 3)
    if cycles and model.dimension == 2:
        others = GlobalCurves(local)
        branches, warnings = branches + others.branches(), warnings + others.warnings
    points = sorted(local.points, key=lambda point: tuple(point.parameters.values()))
    return Plane(model, ranges, tuple(points), tuple(branches), tuple(dict.fromkeys(warnings)), local.convention)


@np.errstate(all="ignore")
def regions(model: System, box: Box, resolution: int) -> Regions:
    """Search a coarse grid directly, then every cell along each border that shows, and fill in what they enclose."""
    ranges, varied = _checked(model, box, "Maps of regions")
    centres = cell_centres(ranges, resolution)
    sets: dict[tuple[str, ...], int] = {}
    labels = np.full((resolution, resolution), -1)
    searched, doubtful = labels >= 0, []

    def search(row: int, column: int) -> None:
        here = model._varied(varied, centres[row, column])
        found = equilibria(here)
        census = Census(Landscape(here, found)) if model.dimension == 2 else None
        names = attractor_names(found.stable, sum(census.stabilities) if census else 0)
        labels[row, column], searched[row, column] = sets.setdefault(names, len(sets)), True
        doubtful.extend([*found.warnings, *(census.warnings if census else ())][:1])

    # Each round halves the spacing. A cell between searched ones that agree takes their label unsearched.
    lines = np.unique(np.linspace(0, resolution - 1, 10).round().astype(int))
    for row, column in itertools.product(lines, lines):
        search(row, column)
    while len(lines) < resolution:
        finer = np.union1d(lines, (lines[:-1] + lines[1:]) // 2)
        sides = lines[np.searchsorted(lines, finer, side="right") - 1], lines[np.searchsorted(lines, finer)]
        corners = np.array([labels[np.ix_(rows, columns)] for rows in sides for columns in sides])
        labels[np.ix_(finer, finer)], lines = corners[0], finer
        unsure = np.ptp(corners, axis=0) > 0
        while unsure.any():
            for row, column in lines[np.argwhere(unsure)]:
                search(row, column)
            grid = np.ix_(lines, lines)
            unsure = on_a_border(labels[grid]) & ~searched[grid]
    warnings = [f"In {len(doubtful)} cells the search was in doubt. In the first: {text}" for text in doubtful[:1]]
    order = sorted(sets, key=lambda names: (len(names), names))
    renumbered = np.array([order.index(names) for names in sets])[labels]
    return Regions(model, ranges, tuple(order), renumbered, (*warnings, *[NO_CYCLES] * (model.dimension == 3)))
