"""What the curves of equilibria show: their special points, and their pieces between them."""

import itertools
import math

import numpy as np

from popdyn.bifurcation import _normal_forms as normal
from popdyn.bifurcation._conditions import Conditions
from popdyn.bifurcation._equilibrium_branches import JUMP, EquilibriumBranches, eigenvalues
from popdyn.bifurcation._results import Branch, SpecialPoint
from popdyn.bifurcation._tracer import Knot, between
from popdyn.dynamics._equilibria import classify
from popdyn.dynamics._results import by_name
from popdyn.model._kernel import Array


def branching(form: normal.Expansion, sizes: Array) -> tuple[str, dict[str, float]]:
    """Whether curves of equilibria meet in a transcritical point or a pitchfork, and the deciding coefficient."""
    quadratic, cubic = normal.quadratic(form), normal.cubic(form)
    reach = 1 / np.abs(normal.null_vectors(form)[0] / np.where(form.point > 0, form.point, sizes)).max()
    if abs(quadratic) < 1e-8 * abs(cubic) * reach < math.inf:
        return "pitchfork", {"cubic": cubic}
    return "transcritical", {"quadratic": quadratic}


def _describe(problem: Conditions, knot: Knot, what: str, point: Array, convention: str) -> SpecialPoint:
    model, (index,) = problem.model_at(knot.u), problem.varied
    form = normal.Expansion(model, point)
    kind, coefficients = "transcritical" if what in ("invasion", "crossing") else what, {}
    if np.isfinite(form.jacobian).all():
        push, jacobian_slope = normal.parameter_derivatives(model, point, index)
        q, p = form.eigenvectors(1j * normal.frequency(form)) if what == "hopf" else normal.null_vectors(form)
        if what == "fold":
            coefficients = {"quadratic": normal.quadratic(form), "speed": float(p @ push)}
        else:
            drift = 0 * point
            drift[list(problem.face)] = point[list(problem.face)] * knot.tangent[:-1] / knot.tangent[-1]
            if what == "crossing":
                drift = _drift_at_crossing(form, drift, push)
            kind, coefficients = (
                (what, normal.hopf_coefficients(form, convention)) if what == "hopf" else branching(form, problem.sizes)
            )
            coefficients["speed"] = float((p @ (jacobian_slope[:, q != 0] @ q[q != 0] + form(drift, q))).real)
    name = list(model.parameters)[index]
    return SpecialPoint(kind, {name: float(knot.u[-1]) + 0.0}, by_name(model, point), coefficients)


def _drift_at_crossing(form: normal.Expansion, drift: Array, push: Array) -> Array:
    """The equations fix the drift across the null vector; along it, the estimate tells which curve is meant."""
    q = normal.null_vectors(form)[0]
    return np.linalg.lstsq(form.jacobian, -push, rcond=1e-9)[0] + q * (q @ drift)


def same_point(a: SpecialPoint, b: SpecialPoint, scales: Array, sizes: Array, precision: float = 1e-8) -> bool:
    apart = np.abs(np.subtract(list(a.parameters.values()), list(b.parameters.values())))
    here, there = (np.array(list(one.state.values())) for one in (a, b))
    near = np.abs(here - there) <= 100 * precision * np.where(here * there > 0, here, sizes)
    return bool((apart <= precision * scales).all() and near.all())


def local_points(branches: EquilibriumBranches, convention: str) -> list[SpecialPoint]:
    marked = [
        (problem, knot, knot.label[0], problem.point(knot.u))
        for problem, curve in branches.curves
        for knot in curve.knots
        if knot.label and knot.label != JUMP
    ]
    # Of the curves through a crossing, the one that is least turned gives the speed.
    marked.sort(key=lambda mark: -abs(mark[1].tangent[-1]) if mark[2] == "crossing" else 0)
    marked += _folds_on_the_boundary(branches)
    points: list[SpecialPoint] = []
    for problem, knot, what, point in marked:
        try:
            one = _describe(problem, knot, what, point, convention)
        except np.linalg.LinAlgError:  # a further zero eigenvalue
            if knot.on_edge:
                continue
            kind = what if what in ("fold", "hopf") else "transcritical"
            one = SpecialPoint(kind, {branches.name: float(knot.u[-1])}, by_name(branches.model, point))
        # At the end of a range, often where a parameter is zero, a whole term may vanish without any bifurcation.
        if knot.on_edge and not all(0 < abs(value) < math.inf for value in one.coefficients.values() or [0]):
            continue
        scale = np.array([branches.scale(knot.u[-1])])
        rivals = [other for other in points if (other.kind == "hopf") == (one.kind == "hopf")]
        if not any(same_point(one, other, scale, branches.sizes, 1e-10) for other in rivals):
            points.append(one)
    return points


def _folds_on_the_boundary(branches: EquilibriumBranches) -> list[tuple[Conditions, Knot, str, Array]]:
    """Ends at which a branch turns just as it leaves the orthant, as that of x' = p - x² does."""
    found = []
    for problem, curve in branches.curves:
        for end, outward in ((0, -1), (-1, 1)):
            knot = curve.knots[end]
            point = problem.limit(knot, outward)
            gone = [i for i in problem.face if point[i] == 0]
            if not gone or problem.model._formulas.factors[gone].any():
                continue
            model, middle = problem.model_at(knot.u), curve.u[len(curve.u) // 2]
            singular = abs(np.linalg.det(model._derivatives(point, 1)))
            usual = max(abs(np.prod(eigenvalues(problem, u, problem.face))) for u in (middle, curve.u[-1 - end]))
            push = normal.parameter_derivatives(model, point, branches.index)[0]
            if singular < 1e-9 * usual and push[gone].any():
                found.append((problem, knot, "fold", point))
    return found


def pieces(knots: list[Knot]) -> list[list[Knot]]:
    """A curve cut at its labelled knots, each of which belongs to the pieces on both sides."""
    cuts = sorted({0, len(knots) - 1, *(i for i, knot in enumerate(knots) if knot.label)})
    parts = [knots[a : b + 1] for a, b in itertools.pairwise(cuts)]
    if len(parts) > 1 and not knots[0].label and (knots[0].u == knots[-1].u).all():
        parts = [parts[-1] + parts[0][1:], *parts[1:-1]]
    return [part for part in parts if len(part) > 2 or (part[0].u != part[1].u).any()]


def inner_knot(problem: Conditions, part: list[Knot]) -> Knot:
    """The knot of a piece that is furthest from its ends in the parameters."""
    if len(part) == 2:
        return between(part[0], part[1], 0.5) or part[0]
    travelled = np.cumsum(
        np.abs(np.diff([knot.parameters for knot in part], axis=0) / np.ptp(problem.box, axis=1)).sum(axis=1)
    )
    return part[1 + int(np.abs(travelled[:-1] - travelled[-1] / 2).argmin())]


def branch_of(problem: Conditions, part: list[Knot], kind: str, stable: bool, meeting: list[SpecialPoint]) -> Branch:
    """A piece as users see it. An end on the boundary is joined to the special point that lies there."""
    names = [list(problem.model.parameters)[i] for i in problem.varied]
    while len(part) < 12:  # enough to draw smoothly in an inset
        middles = [between(a, b, 0.5) or a for a, b in itertools.pairwise(part)]
        part = [*itertools.chain(*zip(part, middles, strict=False)), part[-1]]
    u = np.array([knot.u for knot in part])
    points, values = np.zeros((len(u), problem.model.dimension)), u[:, len(problem.face) :]
    points[:, list(problem.face)] = np.exp(u[:, : len(problem.face)])
    for end, outward in ((0, -1), (-1, 1)):
        points[end] = problem.limit(part[end], outward)
        if np.count_nonzero(points[end]) < len(problem.face):
            here = SpecialPoint(kind, dict(zip(names, values[end], strict=True)), by_name(problem.model, points[end]))
            for one in meeting:
                if same_point(here, one, np.ptp(problem.box, axis=1), problem.sizes):
                    points[end], values[end] = list(one.state.values()), list(one.parameters.values())
    order = slice(None, None, 1 if values[0, 0] <= values[-1, 0] else -1)
    parameters = dict(zip(names, values[order].T, strict=True))
    return Branch(kind, stable, parameters, dict(zip(problem.model.states, points[order].T, strict=True)))


def equilibrium_pieces(branches: EquilibriumBranches, points: list[SpecialPoint]) -> list[Branch]:
    found = []
    for problem, curve in sorted(branches.curves, key=lambda pair: (len(pair[0].face), pair[0].face)):
        for part in pieces(curve.knots):
            u = inner_knot(problem, part).u
            stable = classify(problem.model_at(u), problem.point(u)).stable
            found.append(branch_of(problem, part, "equilibrium", stable, points))
    return found
