"""The list of landmarks and regions, and the ways to add to it."""

from functools import partial

import numpy as np
from nicegui import run, ui
from nicegui.events import UploadEventArguments

from reconstruction.files.marks import MARKS_FILE, STEADY, Mark, Marks, Region, checked_name
from reconstruction.files.text import MAX_TEXT_BYTES
from reconstruction.measuring import templates
from reconstruction.measuring.anchors import doubts_about
from reconstruction.measuring.editing import Editor
from reconstruction.measuring.visits import propose
from rig.console.pages import parts
from rig.console.pages.measure.bench import Bench
from rig.console.pages.parts import FIELD, box, words
from rig.console.pages.tab import printable
from rig.pipeline.library import ScanAccount
from rig.study.scans import open_scan
from rig.study.subjects import marked_visit


def build(bench: Bench) -> None:
    tab, desk = bench.tab, bench.desk

    def standing(each: Mark | Region) -> str:
        if isinstance(each, Mark) and each.name not in desk.findings.places:
            return "open"
        return (
            "doubted" if doubts_about(desk.opened, each) else "region" if isinstance(each, Region) else "done"
        )

    def listed() -> list[tuple[str, str]]:
        return [(each.name, standing(each)) for each in desk.marks.named]

    def chips(named: list[tuple[str, str]]) -> None:
        for name, look in named:
            chip(name, look)

    def chip(name: str, look: str) -> None:
        def toggle() -> None:
            bench.choose("" if bench.name == name else name)

        tab.button(printable(name), toggle, kind=f"chip {look}", pressed=lambda: bench.name == name)

    tab.section(listed, chips, "chips")
    tab.section(lambda: tuple(bench.notices), parts.notices)
    with tab.shown(box("stack"), lambda: any(look == "doubted" for _, look in listed())):
        parts.note("caution", "Those in yellow are not checked on this scan.", "Move them, or accept them.")
        tab.button("Accept all where they are", lambda: bench.edit(Editor.accept))
    _naming(bench)
    _sources(bench)


def _naming(bench: Bench) -> None:
    tab = bench.tab

    def typed() -> str:
        return checked_name(field.value or "")

    async def change(what: str, name: str) -> None:
        old, camera = bench.name, bench.chart.camera

        def edit(editor: Editor) -> None:
            if what == "rename":
                editor.rename(old, name)
            elif what == "mark":
                editor.add(Marks(marks=[Mark(name=name)]))
            elif not editor.marks.region(name):
                editor.paint(name, bench.chart, np.zeros((camera.height, camera.width), bool))

        await bench.edit(edit)
        bench.choose(name)
        field.value = ""

    field = ui.input("Name", placeholder="Of a landmark or a region").props(f"{FIELD} autocomplete=off")
    with box("offers"):
        tab.button("Add landmark", lambda: change("mark", typed()), kind="grow")
        tab.button("Add region", lambda: change("region", typed()), kind="grow")
        tab.button("Steady part", lambda: change("region", STEADY), kind="grow")
    with tab.shown(box("line"), lambda: bench.mark or bench.region):
        tab.button("Rename", lambda: change("rename", typed()), kind="grow")
        tab.button("Remove", lambda: bench.edit(partial(Editor.remove, name=bench.name)), kind="grow")


def _sources(bench: Bench) -> None:
    tab = bench.tab

    async def add_template() -> None:
        await bench.edit(lambda editor: editor.add(templates.template(templates.FACE)))
        bench.choose_next()

    async def take_over(visit: ScanAccount) -> None:
        def edit(editor: Editor) -> None:
            bench.notices = propose(editor, open_scan(visit.scan.result_folder))

        await bench.edit(edit)
        bench.choose_next()

    async def uploaded(event: UploadEventArguments) -> None:
        content = await event.file.read()
        upload.reset()
        await tab.attempt(partial(run.io_bound, bench.desk.take_in, event.file.name, content))

    with box("offers"):
        tab.button("Face template", add_template, kind="grow")
        upload = ui.upload(auto_upload=True, on_upload=uploaded, max_file_size=MAX_TEXT_BYTES).classes(
            "hidden"
        )
        upload.on_rejected(lambda: ui.notify("That file is far too large for landmarks.", classes="toast"))
        # A browser opens the dialogue only within the tap itself.
        opening = f"() => getHtmlElement({upload.id}).querySelector('input').click()"
        tab.button("Import", lambda: None, kind="grow").on("click.capture", js_handler=opening)
    if visit := marked_visit(bench.accounts, bench.account):
        proposing = partial(take_over, visit)
        tab.button("Propose from the last visit", proposing)
        words(f"That is {visit.scan.name}, of {visit.made:%d %B %Y}.", "quiet")
        if not (bench.desk.opened.home / MARKS_FILE).exists():
            ui.timer(0, partial(tab.attempt, proposing), once=True)
