"""Deciding, with certainty or not at all, whether an expression vanishes and what sign it has."""

import functools
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import sympy as sp
from mpmath.ctx_iv import MPIntervalContext
from mpmath.libmp import to_rational

Signs = frozenset[int]
ANY_SIGN: Signs = frozenset({-1, 0, 1})
# Beyond this many operations, simplify can run for minutes.
_SIMPLIFY_LIMIT = 120


class _LongPower(sp.Function):
    """A positive number to a fraction with a long denominator, which SymPy would try for ever to evaluate."""

    is_positive = True


_iv = MPIntervalContext()
_iv.dps = 60
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    sp.Add: lambda *terms: functools.reduce(operator.add, terms),
    sp.Mul: lambda *factors: functools.reduce(operator.mul, factors),
    _LongPower: lambda base, exponent: _iv.exp(exponent * _iv.log(base)),
    sp.exp: _iv.exp,
    sp.log: _iv.log,
    sp.sin: _iv.sin,
    sp.cos: _iv.cos,
    sp.Abs: abs,
    sp.tanh: lambda x: 1 - 2 / (_iv.exp(2 * x) + 1),
    sp.cosh: lambda x: (_iv.exp(x) + _iv.exp(-x)) / 2,
    sp.Min: lambda *xs: _iv.mpf([min(x.a for x in xs), min(x.b for x in xs)]),
    sp.Max: lambda *xs: _iv.mpf([max(x.a for x in xs), max(x.b for x in xs)]),
}
_CONSTANTS = {sp.pi: +_iv.pi, sp.E: +_iv.e, sp.I: _iv.mpc(0, 1)}


@functools.lru_cache(maxsize=256)
def _root(root: Any) -> Any:
    error = sp.Rational(1, 10**40)
    return _interval(root.eval_rational(error), {}) + _interval(error, {}) * _iv.mpf([-1, 1])


def _interval(expression: Any, point: Mapping[Any, Any]) -> Any:
    @functools.cache
    def enclose(part: Any) -> Any:
        if part.is_Symbol:
            return enclose(point[part])
        if part.is_Rational:
            return _iv.mpf(part.p) / part.q
        if isinstance(part, sp.CRootOf) and part.is_real:
            return _root(part)
        if part.is_Pow:
            base, exponent = part.args
            if exponent.is_Integer:
                return enclose(base) ** int(exponent)
            return _iv.exp(enclose(exponent) * _iv.log(enclose(base)))
        return _FUNCTIONS[part.func](*map(enclose, part.args)) if part.args else _CONSTANTS[part]

    return enclose(expression)


def enclosure(expression: Any, point: Mapping[Any, Any]) -> Any:
    """A finite interval that contains the value, or None where that is undefined or out of reach."""
    try:
        value = _interval(expression, point)
    except (KeyError, ValueError, ZeroDivisionError, AttributeError):
        return None
    return value if abs(value).b < _iv.inf else None


def bounds(constant: Any) -> tuple[Fraction, Fraction] | None:
    """Two close fractions between which a real constant is certain to lie."""
    value = enclosure(constant, {})
    if value is None or value.imag != 0:
        return None
    low, high = (Fraction(*to_rational(end)) for end in value.real._mpi_)
    return (low, high) if high - low <= abs(high) / 10**25 else None


def approximate(expression: Any, point: Mapping[Any, Any]) -> complex:
    value = _interval(expression, point)
    return complex(float(value.real.mid), float(value.imag.mid))


def sign_at(expression: Any, point: Mapping[Any, Any]) -> int | None:
    """The sign at a point with exact coordinates, if it is certain."""
    value = enclosure(expression, point)
    if value is None:
        return None
    if 0 not in abs(value):
        return None if value.imag != 0 else 1 if value.real.a > 0 else -1
    exact = substitute(expression, point)
    if exact.is_Rational:
        return int(sp.sign(exact))
    return 0 if vanishes(exact) else None


def substitute(expression: Any, point: Mapping[Any, Any]) -> Any:
    """Put exact values in, leaving powers with long exponents unevaluated."""
    awkward = {}
    for power in expression.atoms(sp.Pow):
        exponent = power.exp.xreplace(point)
        if exponent.is_Rational and exponent.q > 1000:
            base = substitute(power.base, point)
            if base not in (0, 1):
                # With the whole part taken out, u**n and u**(n - 1) share one unknown.
                whole, fraction = divmod(abs(exponent), 1)
                size = base**whole * _LongPower(base, fraction) if sign_at(base, {}) == 1 else sp.nan
                awkward[power] = size ** sp.sign(exponent)
    return expression.xreplace({**point, **awkward})


def _numerator(expression: Any) -> Any:
    numerator = sp.together(expression).as_numer_denom()[0]
    try:
        # Sparse polynomials multiply out far faster than expressions do.
        return sp.ring(list(numerator.free_symbols), sp.QQ)[0].from_expr(numerator).as_expr()
    except (ValueError, sp.polys.polyerrors.BasePolynomialError):
        return sp.expand(numerator)


def vanishes(expression: Any) -> bool:
    """True if the expression is shown to be zero wherever it is defined. False shows nothing."""
    rest = _numerator(expression)
    for root in rest.atoms(sp.CRootOf):
        unknown = sp.Dummy()
        polynomial = rest.xreplace({root: unknown})
        if polynomial.is_polynomial(unknown):
            rest = sp.rem(polynomial, root.poly.as_expr(unknown), unknown).xreplace({unknown: root})
    rewrites = (
        lambda rest: _numerator(sp.expand(rest.rewrite(sp.tanh, sp.cosh, sp.sinh, sp.exp))),
        lambda rest: _numerator(rest.replace(lambda part: part.is_Pow and not part.exp.is_Integer, _split)),
        lambda rest: sp.simplify(rest) if sp.count_ops(rest) <= _SIMPLIFY_LIMIT else rest,
    )
    return rest == 0 or any(rewrite(rest) == 0 for rewrite in rewrites)


def _split(power: Any) -> Any:
    return sp.expand_power_base(sp.factor(power.base) ** sp.expand(power.exp))


def signs(expression: Any) -> Signs:
    """The signs that an expression may take, given those of its symbols. It may list too many, never too few."""
    possible = ANY_SIGN
    for form in _forms(expression):
        possible &= _evident_signs(form)
        if len(possible) == 1:
            break
    return possible


def _forms(expression: Any) -> Iterator[Any]:
    yield expression
    numerator, denominator = sp.together(expression).as_numer_denom()
    yield sp.expand(numerator) / denominator
    yield sp.factor(numerator) / sp.factor(denominator)


def _evident_signs(part: Any) -> Signs:
    if part.is_number:
        sign = sign_at(part, {})
        return ANY_SIGN if sign is None else frozenset({sign})
    if part.is_Mul:
        product = frozenset({1})
        for factor in map(_evident_signs, part.args):
            product = frozenset(math.prod((one, other)) for one in product for other in factor)
        return product
    if part.is_Add:
        terms = [_evident_signs(term) for term in part.args]
        union = frozenset().union(*terms)
        if {-1, 1} <= union:
            return ANY_SIGN
        return union if all(0 in term for term in terms) else union - {0}
    if part.is_Pow:
        base, exponent = _evident_signs(part.base), part.exp
        if exponent.is_Integer and (base != ANY_SIGN or not part.base.has(sp.I)):
            return frozenset(sign ** abs(int(exponent)) for sign in base if sign or exponent > 0)
        if base == {1} and not exponent.has(sp.I):
            return base
        if exponent.is_Rational and not part.base.has(sp.I):
            # A real root, wherever it is defined.
            return frozenset({0, 1} if exponent > 0 else {1})
    ruled_out = {-1: part.is_nonnegative, 0: part.is_nonzero, 1: part.is_nonpositive}
    return frozenset(sign for sign, impossible in ruled_out.items() if not impossible)
