"""Correcting a mask with a brush. The strokes are a draft in the scan's folder, which all tabs share."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import cv2
import numpy as np
from nicegui import run, ui
from nicegui.events import GenericEventArguments

from reconstruction.errors import ScannerError
from reconstruction.model import Bools
from reconstruction.report.page import as_jpeg
from rig import heap
from rig.console.pages import parts
from rig.console.pages.parts import box, card, words
from rig.console.pages.tab import Tab, printable
from rig.console.worker.jobs import Blob
from rig.pipeline.library import StoredScan
from rig.pipeline.masking import MaskChanged, MaskSheet, Stroke, set_mask_aside

_LOOK_SECONDS = 1.0  # for what another tab paints or saves
_SAVED = "This mask was changed elsewhere meanwhile. It is shown as it is now, and further strokes add to it."
_RESHOT = "This view was shot again meanwhile, so strokes on its old frames are gone."


class BrushElement(ui.element, component="../static/brush.js"):
    pass


def stroke_of(sent: dict[str, Any]) -> Stroke:
    """As brush.js reports it."""
    return Stroke(
        [(float(x), float(y)) for x, y in sent["points"]], float(sent["radius"]), bool(sent["adds"])
    )


def mask_blob(mask: Bools) -> Blob:
    return Blob(cv2.imencode(".png", mask.astype(np.uint8) * 255)[1].tobytes(), "image/png")


async def build(tab: Tab, scan: StoredScan, view: int) -> None:
    """`view` counts from 1."""

    folder, news = scan.views()[view - 1], ""
    with box("nothing") as waiting:
        words("Reading the frames …", "lead")
    if tab.is_free():  # It holds the interpreter, which a burst needs.
        await run.io_bound(heap.make_room)
    sheet = await run.io_bound(MaskSheet.of, folder)

    async def look() -> None:
        nonlocal sheet, news
        assert sheet
        try:
            if (
                tab.is_free()
                and not sheet.is_current()
                and (fresh := await run.io_bound(MaskSheet.of, folder))
            ):
                news = _SAVED if fresh.frames == sheet.frames else _RESHOT
                sheet = fresh
        except ScannerError as error:
            looking.cancel()
            tab.complain(error)

    if sheet and not waiting.is_deleted:
        waiting.delete()
        tab.section(lambda: sheet, lambda shown: shown and Brush(tab, scan, view, shown, news), "contents")
        looking = ui.timer(_LOOK_SECONDS, look)


class Brush:
    """The browser draws each stroke at once, and reports it; the mask itself is painted here."""

    def __init__(self, tab: Tab, scan: StoredScan, view: int, sheet: MaskSheet, news: str) -> None:
        self._tab, self._scan, self._sheet = tab, scan, sheet
        self._strokes = sheet.draft()
        self._discarded: list[Stroke] = []
        self._heard: set[str] = set()  # the browser's names of strokes that are in the draft
        with box("stage"):
            self._stage(f"{scan.key} {view} {sheet.frames}")
        with box("panel"):
            self._panel(view, news)
        ui.timer(_LOOK_SECONDS, lambda: self._show(sheet.draft()))

    def _stage(self, draft: str) -> None:
        tab, sheet = self._tab, self._sheet
        with box("screen tall"):
            self._canvas = canvas = BrushElement().on("strokes", self._add)
            canvas.props.update(
                picture=tab.blobs.put(Blob(as_jpeg(sheet.colours), "image/jpeg")),
                mask=tab.blobs.put(mask_blob(sheet.mask)),
                tool="erase",
                size=24,
                draft=draft,
                strokes=list(map(asdict, self._strokes)),
            )
        with box("tools"):
            with box("choice").props("role=group aria-label=Tool"):
                self._option("Erase", "tool", "erase", "e")
                self._option("Add", "tool", "add", "a")
                self._option("Move", "tool", "move", "m")
            with box("choice").props('role=group aria-label="Size of the brush"'):
                for label, size in ("Fine", 8), ("Medium", 24), ("Broad", 60):
                    self._option(label, "size", size)
            tab.button("Closer", lambda: canvas.run_method("zoom", 1.4), key="+")
            tab.button("Farther", lambda: canvas.run_method("zoom", 1 / 1.4), key="-")
            tab.button("Undo", self._undo, key="z", enabled=lambda: self._strokes or self._discarded)

    def _panel(self, view: int, news: str) -> None:
        def is_idle() -> bool:
            return tab.is_idle(scan.key)

        def count() -> str:
            strokes = len(self._strokes)
            return f"{strokes} stroke{'s' * (strokes > 1)}, kept but not yet in the mask." if strokes else ""

        tab, scan, folder = self._tab, self._scan, self._sheet.source.folder
        names = {number: printable(each.name.lstrip("0")) for number, each in enumerate(scan.views(), 1)}
        with card(f"The mask of {scan.name}" + f", view {names.get(view)}" * (scan.kind == "series")):
            if news:
                parts.note("caution", news)
            if scan.kind == "series":
                ui.select(names, label="View", value=view).props(parts.FIELD).on_value_change(
                    lambda chosen: tab.go_to("library", scan.key, "mask", str(chosen.value))
                )
            words("What is tinted blue is left out. Erase hair, cloth and stands; add what is missing.")
            tab.button(
                "Save and solve again",
                self._save,
                kind="primary",
                enabled=lambda: self._strokes and is_idle(),
            )
            tab.text(count, "quiet").props("role=status")
            with box("line"):
                tab.button("Leave for now", self._leave, kind="grow")
                tab.button("Discard the strokes", self._discard, kind="grow", enabled=lambda: self._strokes)
            if self._sheet.has_own_mask:
                forget = partial(set_mask_aside, folder, self._sheet.revision)
                tab.button("Go back to the automatic mask", lambda: self._solve(forget), enabled=is_idle)
            words("The photographs stay as they are, and an earlier mask is kept.", "quiet")
            words("By keyboard: Tab to the picture. Arrows move the brush, and paint with Shift.", "quiet")

    def _option(self, label: str, name: str, value: object, key: str = "") -> None:
        props = self._canvas.props
        self._tab.button(
            label, lambda: props.update({name: value}), key=key, pressed=lambda: props[name] == value
        )

    def _add(self, event: GenericEventArguments) -> None:
        """The browser sends a stroke until it hears that it is kept, even across a reload."""
        strokes = self._sheet.draft()
        for sent in event.args["strokes"]:
            stroke = stroke_of(sent)
            is_known = sent["id"] in self._heard or (sent.get("restored") and stroke in strokes)
            if stroke.is_sound and not is_known:
                strokes.append(stroke)
        try:
            self._keep(strokes)
        except ScannerError as error:
            self._tab.complain(error)
        else:
            self._heard.update(sent["id"] for sent in event.args["strokes"])
            self._canvas.props["heard"] = [sent["id"] for sent in event.args["strokes"]]

    def _undo(self) -> None:
        strokes = self._sheet.draft()
        self._keep(strokes[:-1] if strokes else self._discarded)
        self._discarded = self._discarded if strokes else []

    def _discard(self) -> None:
        self._discarded = self._sheet.draft()
        self._keep([])

    def _keep(self, strokes: list[Stroke]) -> None:
        self._sheet.keep_draft(strokes)
        self._show(strokes)

    def _show(self, strokes: list[Stroke]) -> None:
        if strokes != self._strokes:
            self._strokes = strokes
            self._canvas.props["strokes"] = list(map(asdict, strokes))

    def _save(self) -> None:
        def save() -> None:
            try:
                painted.save()
            except MaskChanged:  # just now, so both corrections are wanted
                MaskSheet.of(painted.source.folder).painted(painted.strokes).save()

        painted = self._sheet.painted(self._strokes)
        painted.check()  # while the strokes can still be mended
        self._solve(save)

    def _solve(self, first: Callable[[], None]) -> None:
        actions = self._tab.actions
        actions.solve_again(actions.library.find(self._scan.key), first)
        self._leave()

    def _leave(self) -> None:
        self._tab.go_to("library", self._scan.key)
