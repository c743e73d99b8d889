"""What is measured, with its figures and plots."""

from functools import partial

from nicegui import ui

from reconstruction.files.marks import STEADY, Kind
from reconstruction.measuring.editing import Editor
from reconstruction.measuring.figures import Findings
from reconstruction.measuring.page import profile_chart, relief_figure
from reconstruction.metrology.relief import CUTOFFS
from reconstruction.model.notices import worst
from reconstruction.report.page import data_uri
from rig.console.pages import parts
from rig.console.pages.measure.bench import Bench
from rig.console.pages.parts import FIELD, box, words
from rig.console.pages.tab import printable

_KINDS: dict[Kind, str] = {
    "distance": "Distance",
    "along": "Along the surface",
    "angle": "Angle",
    "profile": "Profile",
}


def build(bench: Bench) -> None:
    tab, desk = bench.tab, bench.desk

    async def add() -> None:
        await bench.edit(partial(Editor.measure, kind=kind.value, names=list(between.value)))
        between.value = []

    def download() -> None:
        tab.awaited_download = tab.actions.export_measures(desk.scan).now.job

    tab.section(lambda: desk.findings, partial(_listed, bench), "stack tight")
    with tab.shown(box("stack"), lambda: len(desk.marks.marks) > 1):
        with box("line"):
            kind = ui.select(_KINDS, label="Kind", value="distance").props(FIELD).classes("grow")
            between = ui.select([], label="Landmarks, in order", multiple=True).props(FIELD).classes("grow")
            tab.follow(between, lambda: [mark.name for mark in desk.marks.marks], between.set_options)
        tab.button("Add this measure", add, enabled=lambda: len(between.value or ()) > 1)
    tab.section(lambda: bench.name if bench.region and bench.name != STEADY else "", partial(_relief, bench))
    tab.button(
        "Download all", download, enabled=lambda: desk.marks.named and not parts.running(tab, "export")
    )
    parts.export_state(tab, desk.scan.key, lambda: desk.stamp)


def _listed(bench: Bench, findings: Findings) -> None:
    if not findings.figures:
        words("Place landmarks to measure between, or choose a region for its fine relief.", "quiet")
    for source in dict.fromkeys(figure.source for figure in findings.figures):
        own = [figure for figure in findings.figures if figure.source == source]
        is_relief = findings.marks.region(source) is not None
        drop = partial(Editor.ask_relief, cutoffs=None) if is_relief else Editor.remove
        with box("figure"):
            with box("stack tight grow"):
                for figure in own:
                    with box("line"):
                        words(figure.name, "quiet grow")
                        words(figure.reading, "value" if figure.quantity else "quiet")
                doubts = dict.fromkeys(notice for figure in own for notice in figure.notices)
                if doubts:
                    words(" ".join(each.headline for each in doubts), f"doubt {worst(doubts)}")
            removing = bench.tab.button(
                "", partial(bench.edit, partial(drop, name=source)), icon="close", kind="back"
            )
            removing.props["aria-label"] = printable(f"Stop measuring {source}")
        if source in findings.profiles:
            ui.html(profile_chart(findings.profiles[source]), sanitize=False).classes("plot")
        if source in findings.reliefs:
            picture = relief_figure(source, findings.reliefs[source])
            ui.element("img").classes("plot").props.update(src=data_uri(picture.colours), alt="")
            assert picture.legend
            words(
                f"{picture.caption}. Blue is {picture.legend.labels[0]}, red {picture.legend.labels[-1]}.",
                "quiet",
            )


def _relief(bench: Bench, name: str) -> None:
    def ask(editor: Editor) -> None:
        editor.ask_relief(name, (short.value or 0, long.value or 0), opaque=not skin.value)

    if name and (region := bench.region):
        earlier = region.relief.cutoffs if region.relief else CUTOFFS
        with box("line"):
            short = ui.number("Short cutoff, mm", value=earlier[0]).props(FIELD).classes("grow")
            long = ui.number("Long cutoff, mm", value=earlier[1]).props(FIELD).classes("grow")
        skin = ui.switch("It is skin, or translucent", value=not (region.relief and region.relief.opaque))
        bench.tab.button("Measure its fine relief", lambda: bench.edit(ask))
