"""The things that live in a phase plane, each drawn on axes that show two of a model's states."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes

from popdyn._display import number
from popdyn.dynamics._results import Basins, Cycle, Equilibrium, Manifold, Nullclines, Orbit
from popdyn.errors import InputError, _unknown
from popdyn.model._system import Array, System
from popdyn.plot import _style
from popdyn.plot._fates import in_words, paint, swatch, tint
from popdyn.plot._layout import arrowhead, key, line, unit_square
from popdyn.plot._style import stability, stroke

Pair = Sequence[int]
"""The indices of the states across and up."""


def projection(model: System, states: Sequence[str] | None) -> list[int]:
    names = [states] if isinstance(states, str) else list(states or model.states[:2])
    for name in names:
        if name not in model.states:
            raise _unknown("state", name, model.states)
    if len(set(names)) != len(names) or len(names) != min(model.dimension, 2):
        raise InputError(f"A phase plane shows two different states, not {', '.join(names)}.")
    return [model.states.index(name) for name in names]


def visible(ax: Axes, points: Array) -> Array:
    with np.errstate(all="ignore"):
        fractions = unit_square(ax).transform(points)
    return np.asarray(np.all((fractions > -1e-9) & (fractions < 1 + 1e-9), axis=1))


def arrows(ax: Axes, points: Array, colour: str, at: Sequence[float], backwards: bool = False) -> None:
    """Arrowheads at the given visible lengths along a curve, where the side of the axes is 1."""
    square = unit_square(ax)
    with np.errstate(all="ignore"):
        fractions = square.transform(points)
        steps = np.diff(fractions, axis=0)
    inside = visible(ax, points)
    lengths = np.where(inside[1:] & inside[:-1], np.hypot(*steps.T), 0)
    walked = np.cumsum(lengths)
    if not len(walked) or walked[-1] < 0.1:
        return
    for length in [one for one in at if one < 0.9 * walked[-1]] or [walked[-1] / 2]:
        index = np.searchsorted(walked, length)
        heading = steps[index] / lengths[index]
        middle = fractions[index + 1] - (walked[index] - length) * heading
        tail, head = square.inverted().transform(middle + np.outer([-1, 1], heading) * 0.008)
        arrowhead(ax, *((head, tail) if backwards else (tail, head)), colour)


def draw_equilibria(ax: Axes, equilibria: Iterable[Equilibrium], pair: Pair) -> None:
    for one in equilibria:
        point = one.point[list(pair)] if len(pair) == 2 else np.array([one.point[0], 0.0])
        if ax.get_autoscale_on() or visible(ax, point[None])[0]:
            label, marker = _style.equilibrium_marker(one.kind, one.stable)
            line(ax, *point, label, zorder=6 + one.stable / 2, **marker)


def draw_orbits(ax: Axes, orbits: Iterable[Orbit], pair: Pair) -> None:
    for orbit in orbits:
        points = orbit.points[:, pair]
        line(ax, *points.T, "orbit", color=_style.INK, linewidth=0.8, zorder=3)
        line(ax, *points[0], color=_style.INK, marker="s", markersize=3, linestyle="none", zorder=4)
        arrows(ax, points, _style.INK, (0.15, 0.7), backwards=bool(orbit.t[-1] < orbit.t[0]))


def draw_cycles(ax: Axes, cycles: Iterable[Cycle], pair: Pair) -> None:
    for cycle in cycles:
        points = cycle.points[:, pair]
        style = stroke(cycle.stable, _style.CYCLE, 2.1)
        line(ax, *points.T, f"{stability(cycle.stable)} cycle", zorder=4, **style)
        if min(np.ptp(unit_square(ax).transform(points), axis=0)) > 0.1:
            arrows(ax, np.roll(points[:-1], -int(np.argmax(points[:-1, 0])), axis=0), _style.CYCLE, (0.3,))


def draw_nullclines(ax: Axes, nullclines: Nullclines, pair: Pair) -> None:
    for one in nullclines:
        colour = _style.species_colour(nullclines.model.states.index(one.name))
        label = f"{_style.short_label(one.name)} nullcline"
        line(ax, *one.points[:, pair].T, label, color=colour, linewidth=1.4, zorder=2)


def draw_manifolds(ax: Axes, manifolds: Iterable[Manifold], pair: Pair, label: str | None = None) -> None:
    for one in manifolds:
        points = one.points[:, pair]
        # A branch along an invariant axis would only hide the nullcline that lies there.
        if np.any(np.all(points == 0, axis=0)):
            continue
        style = stroke(one.stable, _style.MANIFOLD, 1.5)
        line(ax, *points.T, label or f"{stability(one.stable)} manifold", zorder=3.5, **style)
        arrows(ax, points, _style.MANIFOLD, (0.18,), backwards=one.stable)


def draw_basins(ax: Axes, basins: Basins, pair: Pair) -> None:
    states = basins.model.states
    names = [_fate(one) for one in basins.attractors]
    colours = basin_colours(ax, basins)
    for index, (name, attractor) in enumerate(zip(names, basins.attractors, strict=True)):
        words = in_words((name,), states)
        if Counter(names)[name] > 1:
            cycle = isinstance(attractor, Cycle)
            level = attractor.max[states[0]] if isinstance(attractor, Cycle) else attractor[states[0]]
            words += f" ({_style.symbol(states[0])} {'≤' if cycle else '='} {number(level, 3)})"
        if basins.shares[index]:
            key(ax, f"basin of {words}", swatch(colours[index]))
    if basins.unresolved:
        key(ax, "unresolved", swatch("white"))
    labels = basins.labels if pair[0] == 0 else basins.labels.T
    paint(ax, labels, [*colours, "white"], [basins.window[states[index]] for index in pair])


def basin_colours(ax: Axes, basins: Basins) -> list[str]:
    names = [_fate(one) for one in basins.attractors]
    return [tint(ax, (name,) * (1 + names[:index].count(name))) for index, name in enumerate(names)]


def _fate(attractor: Equilibrium | Cycle) -> str:
    if isinstance(attractor, Cycle):
        return "cycle"
    present = [name for name, value in attractor.state.items() if value > 0]
    return "coexistence" if attractor.interior else f"{present[0]} only" if present else "extinction"


def draw_flow(ax: Axes, model: System, pair: Pair, box: Sequence[tuple[float, float]], lines: bool) -> None:
    """Streamlines or arrows, worked out in the axes' own proportions so that log scales come out right."""
    square = unit_square(ax)
    (left, bottom), (right, top) = square.transform(np.transpose(box))
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    count = 60 if lines else int(np.clip(4.5 * inches, 10, 18))
    centres = np.linspace(0, 1, count) if lines else (np.arange(count) + 0.5) / count
    x, y = np.meshgrid(left + (right - left) * centres, bottom + (top - bottom) * centres)
    points = np.maximum(square.inverted().transform(np.column_stack([x.ravel(), y.ravel()])), 0)
    rates = model.rates(points[:, np.argsort(pair)])[:, pair]
    with np.errstate(all="ignore"):
        for index, (scale, (low, high)) in enumerate(
            [(ax.get_xscale(), ax.get_xlim()), (ax.get_yscale(), ax.get_ylim())]
        ):
            rates[:, index] /= points[:, index] * np.log(high / low) if scale == "log" else high - low
        speed = np.hypot(*rates.T)
        u, v = np.ma.masked_invalid(rates / speed[:, None]).T.reshape(2, count, count)
    if not u.count():
        return
    if lines:
        # Interpolating unit vectors would round off the sharp turns of a slow-fast flow.
        weight = (speed / np.median(speed[speed > 0])).reshape(u.shape)
        ax.streamplot(
            *(x, y, u * weight, v * weight),
            color=_style.FAINT,
            linewidth=0.6,
            arrowsize=0.7,
            density=float(np.clip(0.3 + 0.16 * inches, 0.55, 1.0)),
            transform=square.inverted() + ax.transData,
            zorder=1,
        )
    else:
        ax.quiver(
            *(*points.T, u.ravel(), v.ravel()),
            color=_style.GREY,
            alpha=0.4,
            pivot="mid",
            units="inches",
            width=0.008,
            scale=8,
            scale_units="inches",
            headwidth=5,
            headlength=6,
            headaxislength=5.5,
            zorder=1,
        )
