"""A model's equations at one set of parameter values."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import sympy

from popdyn._display import assignments
from popdyn.errors import InputError, _unknown
from popdyn.model._definition import Definition
from popdyn.model._formulas import derivative_kernel, formulas_of, quantity_kernel
from popdyn.model._kernel import Array
from popdyn.model._typeset import typeset

State = Mapping[str, float] | Sequence[float] | Array


def finite(value: Any, what: str) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return number


def interval(ends: Any, name: str) -> tuple[float, float]:
    if isinstance(ends, str) or np.shape(ends) != (2,):
        raise InputError(f"The range of {name} must be a pair (low, high), not {ends!r}.")
    low, high = (finite(end, f"Each end of the range of {name}") for end in ends)
    if not low < high:
        raise InputError(f"The range of {name} is empty: {low:g} is not below {high:g}. Give the low end first.")
    return low, high


class System:
    """The symbolic and numerical faces of one set of equations. It never changes; `at` gives another."""

    def __init__(self, definition: Definition, name: str) -> None:
        self.name = name
        self._definition = definition
        self._formulas = formulas_of(definition)
        self._given: dict[str, Any] = dict(definition.parameters)
        self._values: Array = np.array([float(value) for value in self._given.values()])
        self._positive = False

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_formulas"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _formulas=formulas_of(state["_definition"]))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @property
    def description(self) -> str:
        return self._definition.description

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self._definition.equations)

    @property
    def dimension(self) -> int:
        return len(self._definition.equations)

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(dict(zip(self._given, self._values.tolist(), strict=True)))

    @property
    def initial(self) -> Mapping[str, float]:
        """The starting values that the model file gives."""
        return MappingProxyType({name: float(value) for name, value in self._definition.initial.items()})

    def at(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """The same equations at other parameter values. None leaves a value as it is."""
        twin = copy.copy(self)
        twin._given, twin._values = dict(self._given), self._values.copy()
        for key, value in {**(values or {}), **more}.items():
            name = str(key)
            index = self._index(name)
            if value is not None:
                twin._values[index] = finite(value, f"The parameter {name}")
                twin._given[name] = value
        return twin

    def assume_positive(self) -> Self:
        """The same model, with symbols that SymPy knows to be positive. Only the algebra is affected."""
        twin = copy.copy(self)
        twin._positive = True
        return twin

    def symbols(self, names: str) -> Any:
        """The symbols of states and parameters, as `sympy.symbols` would give them: `model.symbols("x y r")`."""
        known = [*self.states, *self._given]
        wanted = names.replace(",", " ").split()
        for name in wanted:
            if name not in known:
                raise _unknown("state or parameter", name, known)
        found = tuple(map(self._symbol, wanted))
        return found[0] if len(found) == 1 else found

    @property
    def exact_values(self) -> dict[sympy.Symbol, sympy.Expr]:
        """Each parameter's symbol with its exact value; a float counts as the decimal that it prints as."""

        def exact(value: Any) -> sympy.Expr:
            if isinstance(value, sympy.Expr) and not value.has(sympy.Float):
                return value
            if isinstance(value, numbers.Rational):
                return sympy.Rational(int(value.numerator), int(value.denominator))
            return sympy.Rational(repr(float(value)))

        return {self._symbol(name): exact(value) for name, value in self._given.items()}

    @property
    def quantities(self) -> dict[str, sympy.Expr]:
        """The named quantities, in terms of states and parameters alone."""
        return {name: self._expand(expression) for name, expression in self._definition.quantities.items()}

    @property
    def field(self) -> sympy.Matrix:
        """The rates as a column, in terms of states and parameters alone."""
        return sympy.Matrix([self._expand(rate) for rate in self._definition.equations.values()])

    @property
    def per_capita(self) -> tuple[sympy.Expr | None, ...]:
        """Each rate over its own state, term by term; None where the rate does not vanish with the state."""
        return tuple(
            sympy.Add(*(_merge_powers(term / self._symbol(name)) for term in sympy.Add.make_args(rate)))
            if factors
            else None
            for name, rate, factors in zip(self.states, self.field, self._formulas.factors, strict=True)
        )

    @property
    def jacobian(self) -> sympy.Matrix:
        return sympy.Matrix.hstack(*map(self.derivative, self.states))

    def derivative(self, *names: str) -> sympy.Matrix:
        """The exact partial derivative of the field by each of the named states or parameters in turn."""
        column = self.field
        for name in names:
            column = column.diff(self.symbols(str(name))).applyfunc(_merge_powers)
        return column

    def rates(self, state: State) -> Array:
        """The field at a state, or at each row of an array of states."""
        return self._derivatives(self._point(state, signed=True, many=True), 0)

    def jacobian_at(self, state: State) -> Array:
        return self._derivatives(self._point(state, signed=True, many=True), 1)

    def latex(self) -> str:
        """The equations as the file gives them, for a display-maths environment."""
        return typeset(self._definition)

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __repr__(self) -> str:
        return f"<Model {self.name} in {', '.join(self.states)}: {assignments(self.parameters) or 'no parameters'}>"

    def _symbol(self, name: str) -> sympy.Symbol:
        return sympy.Symbol(name, positive=True) if self._positive else sympy.Symbol(name, real=True)

    def _expand(self, expression: sympy.Expr) -> sympy.Expr:
        for name, quantity in reversed(list(self._definition.quantities.items())):
            expression = expression.xreplace({sympy.Symbol(name, real=True): quantity})
        return expression.xreplace({symbol: self._symbol(symbol.name) for symbol in expression.free_symbols})

    def _index(self, name: str) -> int:
        if name in self.states:
            raise InputError(f"{name} is a state, not a parameter. The parameters are: {', '.join(self._given)}.")
        if name not in self._given:
            raise _unknown("parameter", name, self._given)
        return list(self._given).index(name)

    def _varied(self, indices: Sequence[int], values: Any) -> Self:
        """`at`, for numerical work: quick, unchecked, and leaving the exact values behind."""
        twin = copy.copy(self)
        twin._values = self._values.copy()
        twin._values[list(indices)] = values
        return twin

    def _defined(self) -> Self:
        """The model itself, unless its parameters leave a rate with no value at any state tried."""
        tries = np.outer(10.0 ** np.arange(-12, 7, 0.5), 1.37 ** np.arange(self.dimension))
        if np.isfinite(self._derivatives(tries[24:25], 0)).all():
            return self
        tries = np.vstack([tries, tries[:, ::-1], np.random.default_rng(0).choice(tries[:, 0], (500, self.dimension))])
        for name, rates in zip(self.states, self._derivatives(tries, 0).T, strict=True):
            if not np.isfinite(rates).any():
                raise InputError(
                    f"The rate of {name} has no value at {assignments(self.parameters)}. "
                    "Look for a division by zero, or a root or logarithm of a negative number."
                )
        return self

    def _derivatives(self, points: Array, order: int) -> Array:
        values = derivative_kernel(self._formulas, order)(points, self._values)
        return values.reshape(*points.shape[:-1], *[self.dimension] * (order + 1))

    def _along(self, name: str, points: Array) -> Array:
        if name in self.states:
            return points[:, self.states.index(name)]
        known = [*self.states, *self._definition.quantities, *self._definition.auxiliaries]
        if name not in known:
            raise _unknown("state or quantity", name, known)
        return quantity_kernel(self._formulas, name)(points, self._values)[:, 0]

    def _point(self, state: Any, *, signed: bool = False, many: bool = False) -> Array:
        """A state given by name, in order, or as a result that has one."""
        state = getattr(state, "state", state)
        if isinstance(state, Mapping):
            given = {str(name): value for name, value in state.items()}
            for name in given:
                if name not in self.states:
                    raise _unknown("state", name, self.states)
            if missing := [name for name in self.states if name not in given]:
                raise InputError(f"No value is given for {', '.join(missing)}. Give one for every state.")
            state = [finite(given[name], f"The value of {name}") for name in self.states]
        try:
            point = np.array(state, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            point = np.empty(0)
        if point.shape[-1] != self.dimension or (point.ndim > 1 and not many) or not np.isfinite(point).all():
            raise InputError(f"A state needs one finite number for each of {', '.join(self.states)}.")
        if not signed and (point < 0).any():
            name = self.states[np.argwhere(point < 0)[0, -1]]
            raise InputError(f"{name} is negative, and a population cannot be. Give zero or more.")
        return point

    def _require_dimension(self, what: str, allowed: Sequence[int]) -> None:
        if self.dimension not in allowed:
            counts = f"{allowed[0]} to {allowed[-1]}" if len(allowed) > 1 else allowed[0]
            raise InputError(f"{what} need a model of {counts} states, and {self.name} has {self.dimension}.")


def _merge_powers(expression: sympy.Expr) -> sympy.Expr:
    """Write u**N/u as u**(N - 1), which has a value at u = 0."""
    has_symbolic_power = any(not power.exp.is_Number for power in expression.atoms(sympy.Pow))
    return sympy.powsimp(expression, deep=True, combine="exp") if has_symbolic_power else expression
