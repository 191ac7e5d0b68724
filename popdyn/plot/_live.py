"""The explorer's pictures under a kernel. Axes are costly to draw, so they are kept and drawn over."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from popdyn.bifurcation._results import Diagram
from popdyn.dynamics._results import Basins, Equilibrium, Orbit, Window
from popdyn.plot import _phase, _style
from popdyn.plot._diagram import draw_diagram
from popdyn.plot._flow import draw_flow
from popdyn.plot._layout import WithLegend, roomy_ticks
from popdyn.plot._portrait import frame, phase_line
from popdyn.plot._scenes import Scene
from popdyn.plot._series import known_equilibria, round_up

_DPI = 120
_STEPS = (1, 1.5, 2, 3, 4, 6, 8, 10)


class _Canvas:
    def __init__(self, height: float, layout: Any = "none") -> None:
        self.figure = Figure((7.6, height), dpi=_DPI, layout=layout, facecolor="white")
        self.canvas = FigureCanvasAgg(self.figure)

    def keep(self) -> Any:
        self.canvas.draw()
        return self.canvas.copy_from_bbox(self.figure.bbox)

    @contextmanager
    def over(self, background: Any) -> Iterator[None]:
        """Whatever is added to the axes meanwhile is painted over the background, then taken off them."""
        kept = {artist for ax in self.figure.axes for artist in ax.get_children()}
        self.canvas.restore_region(background)
        try:
            yield
        finally:
            added = [artist for ax in self.figure.axes for artist in ax.get_children() if artist not in kept]
            for artist in sorted(added, key=lambda one: one.get_zorder()):
                self.figure.draw_artist(artist)
                artist.remove()

    def png(self) -> bytes:
        content = io.BytesIO()
        Image.fromarray(np.asarray(self.canvas.buffer_rgba())).convert("RGB").save(content, "png", compress_level=1)
        return content.getvalue()


class Pictures(_Canvas):
    """The phase plane beside the time series."""

    def __init__(self) -> None:
        super().__init__(3.5)
        self.window: Window = {}
        self._view: Any = None
        with matplotlib.rc_context(_style.RC):
            self.phase = self.figure.add_axes((0.085, 0.14, 0.4, 0.83))
            self.series = self.figure.add_axes((0.575, 0.14, 0.4, 0.83))

    def draw(self, scene: Scene, log: bool, basins: Basins | None) -> tuple[Sequence[Equilibrium], list[str]]:
        """Returns the equilibria, and the warnings of the computations."""
        model = scene.model
        equilibria = known_equilibria(model)
        orbits = [model.simulate(start, until=scene.until) for start in scene.starts]
        courses = np.vstack([one.points[: 1 if one.status == "blow-up" else None] for one in orbits])
        shown = np.vstack([courses, *(one.point for one in equilibria)])
        self.window = {
            name: _range(values, log, scene.window.get(name), self.window.get(name))
            for name, values in zip(model.states, shown.T, strict=True)
        }
        densities = _range(courses.ravel(), log, None, self._view and self._view[1])
        logs = model.states if log else ()
        with matplotlib.rc_context(_style.RC):
            view = (self.window, densities, scene.until, log)
            if view != self._view or model.dimension == 1:
                self._view = view
                self._background = self._axes(scene, densities, logs, equilibria)
            with self.over(self._background):
                self._contents(scene, orbits, equilibria, basins)
        warnings = [*equilibria.warnings, *(warning for one in orbits for warning in one.warnings)]
        return equilibria, warnings

    def _axes(self, scene: Scene, densities: tuple[float, float], logs: Any, equilibria: Any) -> Any:
        states = scene.model.states
        for ax in (self.phase, self.series):
            for artist in [*ax.lines, *ax.collections, *ax.texts]:
                artist.remove()
            if (ax.get_yscale() == "log" or ax.get_xscale() == "log") and not logs:
                ax.set(xscale="linear", yscale="linear")
        if len(states) == 1:
            phase_line(self.phase, equilibria, self.window, logs)
        else:
            frame(self.phase, self.window, states[:2], logs)
        frame(self.series, {"": (1e-9 * scene.until, scene.until), states[0]: densities}, ["", states[0]], logs)
        self.series.set(xlabel="time $t$", ylabel="density" if len(states) > 1 else _style.axis_label(states[0]))
        roomy_ticks(self.series.xaxis)
        for ax in (self.phase, self.series):
            ax.minorticks_off()
        if len(states) > 1 and not self.series.get_legend():
            handles = [Line2D([], [], color=_style.species_colour(index)) for index in range(len(states))]
            labels = list(map(_style.axis_label, states))
            self.series.legend(handles, labels, loc="upper right", ncols=min(len(states), 3), borderaxespad=0)
        return self.keep()

    def _contents(self, scene: Scene, orbits: list[Orbit], equilibria: Any, basins: Basins | None) -> None:
        model, pair = scene.model, [0, 1]
        if model.dimension == 2:
            if basins:
                _phase.draw_basins(self.phase, basins, pair)
            else:
                draw_flow(self.phase, model, pair, list(self.window.values()), lines=False)
            _phase.draw_nullclines(self.phase, model.nullclines(self.window), pair)
        if model.dimension > 1:
            _phase.draw_orbits(self.phase, orbits, pair)
            _phase.draw_equilibria(self.phase, equilibria, pair)
        for orbit in orbits:
            for index, course in enumerate(orbit.points.T):
                alpha = 1 if orbit is orbits[-1] else 0.35
                self.series.plot(orbit.t, course, color=_style.species_colour(index), linewidth=1.3, alpha=alpha)


def _range(values: Any, log: bool, given: Any, last: Any) -> tuple[float, float]:
    """A round range that holds the values. The last one stays while it fits, which spares drawing the axes."""
    largest = values.max()
    high = round_up(1.1 * largest, _STEPS) if largest > 1e-300 else 1.0
    if last and largest * 1.03 < last[1] < 2 * high:
        high = last[1]
    low, high = given or (0.0, high)
    if log and not low:
        least = max(values[values > 0].min(initial=high / 50) / 2, 1e-50 * high)
        low = 10.0 ** np.floor(np.log10(least))
    return low, high


class MarkedDiagram(_Canvas):
    """A bifurcation diagram, with a line at the parameter's present value."""

    def __init__(self, diagram: Diagram) -> None:
        super().__init__(3.3, WithLegend())
        self.diagram = diagram
        with matplotlib.rc_context(_style.RC):
            self.ax = self.figure.add_subplot()
            draw_diagram(diagram, self.ax)
            self._background = self.keep()

    def at(self, value: float) -> bytes:
        with self.over(self._background):
            for ax in self.figure.axes:
                ax.axvline(value, color=_style.INK, linewidth=1.2)
        insets: list[Any] = self.ax.child_axes
        for inset in insets:
            mark = inset.axvline(value, color=_style.INK, linewidth=1.2)
            self.figure.draw_artist(mark)
            mark.remove()
        return self.png()
