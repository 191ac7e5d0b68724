"""The coordinates in which orbits are followed: ln x for each state that factors out of its equation, else x.

In logs a population cannot turn negative, and keeps its relative accuracy however rare it becomes.
"""

from functools import reduce
from typing import Any

import numpy as np

from popdyn.model._codegen import ABSENT
from popdyn.model._formulas import Formulas, once_per_model
from popdyn.model._graph import ZERO, Node, apply, constant, gradients, ordered, parameter, substitute, total, variable
from popdyn.model._kernel import Array, Kernel, WideKernel
from popdyn.model._system import System


def to_working(model: System, points: Any) -> Array:
    points = np.asarray(points, dtype=float)
    with np.errstate(all="ignore"):
        return np.where(model._formulas.factors, np.where(points > 0, np.log(points), ABSENT), points)


def to_states(model: System, working: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.where(model._formulas.factors, np.exp(working), np.maximum(working, 0))


def _lifted(formulas: Formulas) -> dict[Node, Node]:
    """Log coordinates for the states whose ratio matters, raised together once they all near the smallest float.

    Left to underflow, they would become equal, and a dying population could then recover.
    """
    at_origin = dict.fromkeys(formulas.variables, ZERO)
    quotients = [node for node in ordered(formulas.rates) if node.operation == "div"]
    within = ordered(node for node in quotients if substitute(node.operands[1:], at_origin)[0] is ZERO)
    states = [z for z, factors in zip(formulas.variables, formulas.factors, strict=True) if factors and z in within]
    if len(states) < 2:
        return {}
    top = reduce(lambda a, b: apply("choose", a - b, a, b), states)
    floor = constant(-300)
    return {z: apply("choose", floor - top, apply("choose", z - ABSENT / 2, z - top + floor, z), z) for z in states}


def _field(formulas: Formulas, *, clamp: bool) -> list[Node]:
    lifted = _lifted(formulas)

    def density(z: Node, factors: bool) -> Node:
        return apply("density", lifted.get(z, z)) if factors else apply("choose", z, z, 0) if clamp else z

    densities = {z: density(z, factors) for z, factors in zip(formulas.variables, formulas.factors, strict=True)}
    rates = [growth or rate for growth, rate in zip(formulas.per_capita, formulas.rates, strict=True)]
    return [
        apply("choose", z - ABSENT / 2, rate, ZERO) if factors else rate
        for z, factors, rate in zip(formulas.variables, formulas.factors, substitute(rates, densities), strict=True)
    ]


@once_per_model
def field_kernel(formulas: Formulas) -> Kernel:
    # A trial step may overshoot zero in a plain coordinate, where a fractional power would give NaN.
    return Kernel(_field(formulas, clamp=True))


@once_per_model
def wide_field_kernel(formulas: Formulas, width: int) -> WideKernel:
    return WideKernel(_field(formulas, clamp=True), width)


@once_per_model
def jacobian_kernel(formulas: Formulas) -> Kernel:
    return Kernel([entry for row in gradients(_field(formulas, clamp=False), formulas.variables) for entry in row])


@once_per_model
def variational_kernel(formulas: Formulas, varied: tuple[int, ...]) -> Kernel:
    """A planar field, extended by the integral of its divergence and by one Melnikov integral for each parameter.

    If v is the displacement of the orbit that a change in a parameter causes, then w = field × v obeys the scalar
    equation w' = divergence·w + field × ∂field/∂parameter. So planar shooting needs no variational matrix.
    """
    f, g = _field(formulas, clamp=False)
    divergence = total(rate.derivative(z) for rate, z in zip((f, g), formulas.variables, strict=True))
    melnikov = [
        divergence * variable(3 + place) + f * g.derivative(parameter(i)) - g * f.derivative(parameter(i))
        for place, i in enumerate(varied)
    ]
    return Kernel([f, g, divergence, *melnikov])
