"""The photograph and the model, on which marks are placed and regions painted."""

from collections.abc import Callable
from functools import partial

import numpy as np
from nicegui import run, ui
from nicegui.events import GenericEventArguments

from reconstruction.errors import InputError
from reconstruction.files.marks import Mark
from reconstruction.measuring.anchors import doubts_about, in_parts, in_pixels
from reconstruction.measuring.editing import Editor
from reconstruction.model.chart import Chart
from reconstruction.report.preview import for_screen
from rig.console.pages import parts
from rig.console.pages.brush import BrushElement, mask_blob, stroke_of
from rig.console.pages.measure.bench import Bench
from rig.console.pages.parts import box
from rig.console.pages.stage import ModelElement
from rig.console.pages.tab import printable
from rig.console.worker.desk import region_mask
from rig.console.worker.jobs import Blob


def build(bench: Bench) -> None:
    tab, brush = bench.tab, {"tool": "add", "size": 24}

    def hint() -> str:
        if mark := bench.mark:
            return f"Tap to {'move' if mark.at else 'place'} {mark.name}. {mark.description}"
        return f"Paint {bench.name}." if bench.region else ""

    def option(label: str, name: str, value: object, key: str = "") -> None:
        tab.button(label, lambda: brush.update({name: value}), key=key, pressed=lambda: brush[name] == value)

    def show(label: str, what: str, key: str) -> None:
        tab.button(label, lambda: setattr(bench, "shown", what), key=key, pressed=lambda: bench.shown == what)

    def choose_view(name: str) -> None:
        bench.chart = charts[name]

    charts = {chart.name: chart for chart in bench.desk.opened.specimen.charts}
    with box("stage"):
        with box("screen tall"):
            tab.section(
                lambda: bench.chart if bench.shown == "picture" else None,
                lambda chart: _photograph(bench, chart, brush) if chart else _model(bench),
                "contents",
            )
            with box("readings"):
                tab.text(hint, "reading strong").props("role=status")
        with box("tools"):
            with box("choice").props("role=group aria-label=Look"):
                show("Photograph", "picture", "p")
                show("Model", "model", "m")
            if len(charts) > 1:
                views = ui.select({name: printable(name) for name in charts}, label="View").props(parts.FIELD)
                tab.follow(views, lambda: bench.chart.name, views.set_value)
                views.on_value_change(lambda chosen: choose_view(chosen.value))
            with tab.shown(box("tools"), lambda: bench.region and bench.shown == "picture"):
                with box("choice").props("role=group aria-label=Tool"):
                    option("Paint", "tool", "add", "a")
                    option("Erase", "tool", "erase", "e")
                    option("Move", "tool", "move")
                with box("choice").props('role=group aria-label="Size of the brush"'):
                    option("Fine", "size", 8)
                    option("Medium", "size", 24)
                    option("Broad", "size", 60)
            tab.button(
                "Undo", partial(run.io_bound, bench.desk.undo), key="z", enabled=lambda: bench.desk.can_undo
            )


def _photograph(bench: Bench, chart: Chart, brush: dict[str, object]) -> None:
    tab, desk, heard = bench.tab, bench.desk, set[str]()

    def marks() -> list[list[object]]:
        own = (mark for mark in desk.marks.marks if mark.view == chart.name)
        return [[*mark.at, mark.name, _look(bench, mark)] for mark in own if mark.at]

    def show_region(_: object) -> None:
        mask = region_mask(desk.marks, bench.name, chart, for_screen(chart.camera))
        canvas.props.update(mask=tab.blobs.put(mask_blob(mask)), heard=sorted(heard))

    async def pick(event: GenericEventArguments) -> None:
        if event.args["at"] is None:
            bench.choose(event.args["name"])
            return
        pixel = in_pixels(chart, (float(event.args["at"][0]), float(event.args["at"][1])))
        await _placing(bench, event.args["name"], lambda editor, name: editor.place(name, chart, pixel))

    async def paint(event: GenericEventArguments) -> None:
        """The browser sends a stroke until it hears of it. One that is refused is heard too."""
        for sent in event.args["strokes"]:
            if (
                sent["id"] not in heard
                and sent["id"] not in under_way
                and (stroke := stroke_of(sent)).is_sound
            ):
                under_way.add(sent["id"])
                await tab.attempt(partial(run.io_bound, desk.paint, str(sent["target"]), chart, [stroke]))
                heard.add(sent["id"])

    under_way = set[str]()
    canvas = BrushElement().on("pick", pick).on("strokes", paint)
    corners = chart.in_picture(np.array([(0, 0), chart.mask.shape[::-1]]))
    canvas.props.update(
        picture=tab.blobs.put(Blob(desk.photograph(chart), "image/jpeg")),
        subject=[*in_parts(chart, corners[0]), *in_parts(chart, corners[1])],
        draft=f"{desk.scan.key} regions {chart.name}",
        strokes=[],
    )
    tab.follow(canvas, lambda: (bench.region and (bench.name, bench.region.mask), len(heard)), show_region)
    tab.follow(canvas, lambda: {"marks": marks(), "target": bench.name}, canvas.props.update)
    tab.follow(canvas, lambda: brush | ({} if bench.region else {"tool": "pick"}), canvas.props.update)


def _model(bench: Bench) -> None:
    desk = bench.desk

    def marks() -> list[list[object]]:
        placed = ((mark, desk.findings.places.get(mark.name)) for mark in desk.marks.marks)
        return [[*(desk.axes @ place.point).tolist(), _look(bench, mark)] for mark, place in placed if place]

    async def pick(event: GenericEventArguments) -> None:
        point = np.array(event.args["point"], float) @ desk.axes
        await _placing(bench, None, lambda editor, name: editor.place_at_point(name, point))

    model = ModelElement().on("pick", pick)
    model.props.update(
        source=f"/scans/{desk.scan.key}/mesh?scan={desk.scan.key}&made={desk.stamp}", bare=False
    )
    bench.tab.follow(model, marks, lambda shown: model.props.update(marks=shown))


async def _placing(bench: Bench, dragged: str | None, place: Callable[[Editor, str], None]) -> None:
    async def act() -> None:
        if not (name := dragged or (bench.mark and bench.name)):
            raise InputError("No landmark is chosen.", "Choose one in the list, or add one.")
        await bench.edit(lambda editor: place(editor, name))
        if not dragged:
            bench.choose_next()

    await bench.tab.attempt(act)


def _look(bench: Bench, mark: Mark) -> str:
    return (
        "chosen"
        if mark.name == bench.name
        else "doubted"
        if doubts_about(bench.desk.opened, mark)
        else "plain"
    )
