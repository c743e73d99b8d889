"""Links to the report that a remedy means: a scan's or a calibration's."""

from contextlib import suppress
from pathlib import Path

from nicegui import ui

from reconstruction.errors import ScannerError
from reconstruction.files.result import PAGE_FILE
from reconstruction.remedies import OpenReport
from rig.console.pages import controls
from rig.console.pages.tab import Tab


def link(label: str, address: str) -> None:
    ui.link(label, address, new_tab=True).classes("key link")


def of_calibration(verdict: str) -> str:
    return f"/calibration/{verdict}/report"


@controls.draw.register
def _(action: OpenReport, tab: Tab) -> None:
    if address := _address(action.page, tab):
        link("Open its report", address)


def _address(page: Path | None, tab: Tab) -> str | None:
    """None if there is no such report, as while a scan is first solved."""
    if page and page.name != PAGE_FILE:
        verdict = page.with_suffix("").suffix.removeprefix(".")
        return of_calibration(verdict if verdict in ("doubtful", "failed") else "good")
    scan = tab.topic and tab.topic.scan
    if not scan and tab.opened:  # A refusal is shown above the scan's page, and not within it.
        with suppress(ScannerError):
            scan = tab.actions.library.find(tab.opened)
    return f"/scans/{scan.key}/report" if scan and scan.page() else None
