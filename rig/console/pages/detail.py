"""One stored scan: its model and verdict, its exports, and the ways to mend it."""

import asyncio
import threading
from contextlib import suppress
from typing import Any

from nicegui import ui

from reconstruction.errors import InputError, ScannerError
from reconstruction.files.fused_report import FusedReport
from reconstruction.remedies import SolveAgain
from rig.console.pages import mending, parts
from rig.console.pages.parts import box, card, words
from rig.console.pages.stage import model_stage
from rig.console.pages.standing import Standing
from rig.console.pages.tab import Tab, printable
from rig.pipeline.earlier import earlier_request
from rig.pipeline.library import StoredScan
from rig.pipeline.request import Request
from rig.study.labels import relabel
from rig.viewer import show

_BASE_MM = 2.0
# What a button says, the file's ending, and the options of `rig export`.
_Export = tuple[str, str, dict[str, Any]]
_MESHES: list[_Export] = [("GLB", ".glb", {}), ("OBJ", ".obj", {}), ("PLY", ".ply", {}), ("STL", ".stl", {})]
_MESHES += [("GLB asset", "-asset.glb", {"asset": True}), ("OBJ asset", "-asset.obj", {"asset": True})]
_OF_A_MODEL: list[_Export] = [("GLB solid", "-closed.glb", {"closed": True})]
_OF_ONE_VIEW: list[_Export] = [
    ("STL solid", "-solid.stl", {"base": _BASE_MM}),
    ("Normals", "-normals.png", {"map": "normals"}),
    ("Depth", "-depth.tif", {"map": "depth"}),
    ("Albedo", "-albedo.png", {"map": "albedo"}),
]


class Detail:
    def __init__(self, tab: Tab, scan: StoredScan) -> None:
        self._tab, self._scan = tab, scan
        self._standing = standing = Standing(tab, scan)
        model_stage(tab, standing.mesh, standing.badge, standing.relighting)
        with box("panel"):
            tab.button(
                "All scans", lambda: tab.go_to("library"), kind="back", key="Backspace", icon="arrow_back"
            )
            with card(scan.name):
                words(f"{standing.account.made:%d %B %Y, %H:%M}", "quiet")
                standing.draw()
            tab.section(self._offered, lambda _: self._offers())
            if not standing.account.error:
                with card("Study"):
                    self._label()

    def _label(self) -> None:
        def save() -> None:
            folder = self._tab.actions.library.find(self._scan.key).folder
            relabel(folder, **{name: field.value or "" for name, field in fields.items()})
            ui.notify("The label is saved.", classes="toast", position="top")

        fields = parts.label_fields()
        for name, field in fields.items():
            field.value = getattr(self._standing.account.label, name)
        self._tab.button("Save the label", save)

    def _offered(self) -> tuple[object, ...]:
        """Not the job, so that what was typed outlasts one that fails."""
        account = self._standing.account
        return account.stamp, account.complete, bool(account.error), account.stale

    def _offers(self) -> None:
        tab, scan, account = self._tab, self._scan, self._standing.account
        if account.stamp:
            with card("Look closer"), box("offers"):
                tab.button("Measure", lambda: tab.go_to("library", scan.key, "measure"), kind="grow", key="m")
                if scan.page():
                    ui.link("Report", f"/scans/{scan.key}/report", new_tab=True).classes("key grow link")
                tab.button("Open in Open3D", self._open_window, kind="grow")
        if scan.kind != "result" and not account.error and account.complete:
            with card("Mend"):
                self._mending()
        if account.stamp:
            with card("Download"):
                if account.stale:
                    words("The model is out of date, and the files' names will say so.")
                with box("exports"):
                    fused = isinstance(account.report, FusedReport)
                    for each in _MESHES + (_OF_A_MODEL if fused else _OF_ONE_VIEW):
                        self._export_button(*each)
                parts.export_state(tab, scan.key, lambda: self._standing.account.stamp)

    def _mending(self) -> None:
        tab, scan, account = self._tab, self._scan, self._standing.account
        names = {number: printable(view.name) for number, view in enumerate(scan.views(), 1)}
        select = None
        if scan.kind == "series" and names:
            first = next((view for view in self._standing.left_out() if view in names), 1)
            with box("line"):
                select = ui.select(names, label="View", value=first).classes("grow").props(parts.FIELD)
                tab.button(
                    "Shoot it again",
                    lambda: mending.shoot_views_again(tab, scan, (view(),)),
                    enabled=lambda: mending.can_shoot(tab, scan),
                )

        def view() -> int:
            return select.value if select else 1

        def solve() -> None:
            balance = (white.value or "").strip() or None
            switches = {"refine_intensities": bool(refining.value), "full_resolution": bool(full.value)}
            mending.solve(tab, scan, white_balance=balance, **switches)

        with box("line"):
            tab.button(
                "Correct the mask", lambda: tab.go_to("library", scan.key, "mask", str(view())), kind="grow"
            )
            label = "Solve again" if account.stamp else "Solve"
            tab.button(label, solve, kind="grow", enabled=lambda: tab.is_idle(scan.key))
        earlier = Request()
        with suppress(InputError):  # Solving will say what is wrong with them.
            earlier = earlier_request(scan.folder)
        full = ui.switch("Full resolution", value=earlier.full_resolution)
        refining = ui.switch("Refine the LEDs' intensities", value=earlier.refine_intensities)
        white = ui.input("White balance", placeholder="as-shot, or R,G,B, or grey:X,Y")
        white.value = earlier.white_balance or ""
        white.props(f"{parts.FIELD} autocomplete=off")
        if not self._standing.better_calibration() and (path := tab.actions.newer_calibration(account)):
            with tab.about(scan):
                parts.offer(SolveAgain(calibration=path))

    def _export_button(self, label: str, ending: str, options: dict[str, Any]) -> None:
        tab = self._tab

        def download() -> None:
            scan = tab.actions.library.find(self._scan.key)
            tab.awaited_download = tab.actions.export(scan, ending, **options).now.job

        tab.button(label, download, enabled=lambda: not parts.running(tab, "export"))

    async def _open_window(self) -> None:
        file, opened = self._tab.actions.library.find(self._scan.key).result_file(), threading.Event()
        failures: list[ScannerError] = []

        def window() -> None:
            try:
                show(file, say=lambda keys: opened.set())
            except ScannerError as error:
                failures.append(error)
            finally:
                opened.set()

        # A window stays open for as long as it is wanted, so no pool may wait for it.
        threading.Thread(target=window, daemon=True).start()
        while not opened.is_set():
            await asyncio.sleep(0.1)
        if failures:
            raise failures[0]
        ui.notify("The window is on the screen of the rig's computer.", classes="toast", position="top")
