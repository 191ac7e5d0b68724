"""The explorer's controls under a kernel."""

import html
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import ipywidgets as widgets

from popdyn._display import number
from popdyn.dynamics._results import Basins, describe
from popdyn.errors import ComputationError, InputError
from popdyn.plot._live import MarkedDiagram, Pictures
from popdyn.plot._phase import basin_colours
from popdyn.plot._scenes import Scene, Slider
from popdyn.plot._style import meaning


def _row(*children: Any) -> Any:
    return widgets.Box(children, layout={"flex_flow": "row wrap", "align_items": "center"})


def _text(text: str) -> str:
    # Widgets typeset what stands between dollar signs.
    return html.escape(text).replace("$", "<span>$</span>")


class Controls:
    def __init__(self, scenes: Sequence[Scene], sliders: Sequence[Slider], vary: str | None) -> None:
        self._scenes, self._scene, self._pictures = scenes, scenes[0], Pictures()
        self._diagram: MarkedDiagram | None = None
        self._loading = False
        model = scenes[0].model
        snug = {"style": {"description_width": "initial"}, "layout": {"width": "max-content"}}
        box = {"style": {"description_width": "initial"}, "layout": {"width": "150px"}}
        image = {"format": "png", "layout": {"width": "100%", "max_width": "800px"}}

        self.preset = widgets.Dropdown(
            options=[(one.name, i) for i, one in enumerate(scenes)], description="Preset", **snug
        )
        self.log = widgets.Checkbox(description="Log scale", indent=False, **snug)
        self.basins = widgets.Button(description="Show basins")
        self.sliders = {
            one.name: widgets.FloatSlider(
                min=one.low,
                max=one.high,
                step=one.step,
                description=one.name,
                tooltip=meaning(one.name) or one.name,
                readout_format=".5g",
                style={"description_width": "52px"},
                layout={"width": "262px"},
            )
            for one in sliders
        }
        self.start = [widgets.FloatText(description=f"Start {name}", **box) for name in model.states]
        self.until = widgets.FloatText(description="Run until", **box)
        self.vary = widgets.Dropdown(options=list(self.sliders), value=vary, description="Diagram in", **snug)
        self.update = widgets.Button(description="Draw diagram")
        self.picture, self.diagram = widgets.Image(**image), widgets.Image(**image)
        self.diagram.layout.display = "none"
        self.found, self.diagram_note = widgets.HTML(), widgets.HTML()
        reset = widgets.Button(description="Reset", layout={"width": "max-content"})

        top = [*[self.preset][: len(scenes) > 1], reset, self.log, *[self.basins][: model.dimension == 2]]
        parts = [_row(*top), self.picture, _row(*self.sliders.values()), _row(*self.start, self.until), self.found]
        if sliders and model.dimension <= 3:
            parts += [_row(self.vary, self.update, self.diagram_note), self.diagram]
        self.widget = widgets.VBox(parts, layout={"max_width": "820px"})
        self.widget.add_class("popdyn-widgets")

        for control in (*self.sliders.values(), *self.start, self.until, self.log):
            control.observe(lambda _: self.redraw(), "value")
        self.preset.observe(lambda _: self._load(), "value")
        reset.on_click(lambda _: self._load())
        self.vary.observe(lambda _: self.draw_diagram(), "value")
        self.update.on_click(lambda _: self.draw_diagram())
        self.basins.on_click(lambda _: self.draw_basins())
        self._load()

    def _load(self) -> None:
        self._scene = self._scenes[self.preset.value]
        self._loading = True
        for name, slider in self.sliders.items():
            slider.value = self._scene.model.parameters[name]
        for box, value in zip(self.start, self._scene.starts[-1], strict=True):
            box.value = value
        self.until.value = self._scene.until
        self._loading = False
        self.redraw()

    def _current(self) -> Scene:
        if not self.until.value > 0:
            raise InputError("Give an end time above zero.")
        model = self._scene.model.at({name: slider.value for name, slider in self.sliders.items()})
        starts = [*self._scene.starts[:-1], [box.value for box in self.start]]
        return replace(self._scene, model=model, starts=starts, until=self.until.value)

    @contextmanager
    def _reporting(self, note: Any, meanwhile: str = "") -> Iterator[None]:
        """An exception in a widget's callback would go to a log that nobody reads."""
        if meanwhile:
            note.value = meanwhile
        try:
            yield
        except (InputError, ComputationError) as error:
            note.value = f"<b>{_text(str(error))}</b>"

    def redraw(self, basins: Basins | None = None) -> None:
        if self._loading:
            return
        with self._reporting(self.found):
            equilibria, warnings = self._pictures.draw(self._current(), self.log.value, basins)
            self.picture.value = self._pictures.png()
            places = [f"{one.kind} ({', '.join(number(x, 3) for x in one.point)})" for one in equilibria]
            lines = [_text(f"Equilibria: {'; '.join(places)}.")] if places else []
            if basins:
                colours = basin_colours(self._pictures.phase, basins)
                for colour, one, share in zip(colours, basins.attractors, basins.shares, strict=True):
                    swatch = f'<span style="background:{colour};padding:0 0.7em"></span>'
                    lines.append(f"{swatch} {share:.1%} reach the {_text(describe(one))}")
                lines += [f"{basins.unresolved:.1%} unresolved"] if basins.unresolved else []
                warnings += basins.warnings
            lines += [f"<b>{_text(warning)}</b>" for warning in warnings]
            self.found.value = f'<div style="line-height:1.5">{"<br>".join(lines)}</div>'
            self._mark_diagram()

    def draw_basins(self) -> None:
        with self._reporting(self.found, "Computing basins…"):
            self.redraw(self._current().model.basins(self._pictures.window))

    def draw_diagram(self) -> None:
        if self.vary.value is None or self._scene.model.dimension > 3:
            return
        slider = self.sliders[self.vary.value]
        with self._reporting(self.diagram_note, "Computing the diagram…"):
            self._diagram = MarkedDiagram(self._current().model.diagram(self.vary.value, slider.min, slider.max))
            self._mark_diagram()

    def _mark_diagram(self) -> None:
        if self._diagram is None:
            return
        diagram = self._diagram.diagram
        drawn_at = diagram.model.parameters
        moved = [
            name for name, one in self.sliders.items() if name != diagram.parameter and one.value != drawn_at[name]
        ]
        self.diagram.layout.display = "none" if moved else None
        if moved:
            self.diagram_note.value = _text(f"{', '.join(moved)} changed, so the diagram must be drawn again.")
        else:
            self.diagram.value = self._diagram.at(self.sliders[diagram.parameter].value)
            self.diagram_note.value = _text(" ".join(diagram.warnings))
