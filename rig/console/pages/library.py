"""Library: the scans so far, as thumbnails with their verdicts."""

from itertools import groupby
from typing import NamedTuple

from nicegui import run, ui

from rig.console.pages import parts
from rig.console.pages.parts import box, words
from rig.console.pages.search import matches
from rig.console.pages.tab import Tab
from rig.pipeline.library import ScanAccount, State
from rig.study.sharing import WARNING
from rig.study.subjects import subject_key

_PAGE = 48  # scans at a time
_LOOK_SECONDS = 5.0  # for scans that the command line has made meanwhile
_STATES: dict[State, tuple[str, str]] = {
    "scanning": ("plain", "Scanning"),
    "solving": ("plain", "Solving"),
    "interrupted": ("caution", "Interrupted"),
    "refused": ("fault", "Refused"),
    "unsolved": ("plain", "Not solved"),
    "unreadable": ("fault", "Cannot be read"),
}


class _Standing(NamedTuple):
    severity: str
    word: str
    why: str = ""


def build(tab: Tab) -> None:
    with box("shelf"):
        _Shelf(tab)


class _Shelf:
    def __init__(self, tab: Tab) -> None:
        self._tab, self._most = tab, _PAGE
        self._accounts: list[ScanAccount] | None = None
        self._found: list[ScanAccount] = []
        self._is_reading = self._is_due = False
        with box("line shelf-top"):
            parts.heading("Scans so far", 1)
            words(f"in {tab.actions.library.root.absolute()}", "quiet grow")
            self._search = ui.input("Find by name or date", value=tab.kept.get("search", ""))
            self._search.props(f"{parts.FIELD} clearable autocomplete=off").on_value_change(self._find)
            with tab.shown(box("line"), lambda: self._accounts):
                self._table_button("Table", ".csv")
                self._table_button("For Excel", ".xlsx")
                tab.button("To share", self._ask_to_share, enabled=lambda: not parts.running(tab, "export"))
        parts.export_state(tab, "")
        tab.section(self._looks, self._draw, "tiles")
        more = tab.button("Show more", lambda: setattr(self, "_most", self._most + _PAGE))
        tab.shown(more, lambda: len(self._found) > self._most)
        ui.timer(_LOOK_SECONDS, self._read, immediate=False)
        tab.follow(more, self._moment, lambda _: self._read_soon())

    def _download(self, ending: str) -> None:
        self._tab.awaited_download = self._tab.actions.export_table(ending).now.job

    def _table_button(self, label: str, ending: str) -> None:
        tab = self._tab
        tab.button(label, lambda: self._download(ending), enabled=lambda: not parts.running(tab, "export"))

    def _ask_to_share(self) -> None:
        def share() -> None:
            dialog.close()
            self._download(".zip")

        with parts.dialog("Share the study") as dialog:
            words("The file holds the table and bare shapes, with no photograph, name, note, date or path.")
            parts.note("caution", WARNING)
            with box("line"):
                self._tab.button("Download it", share, kind="primary grow")
                self._tab.button("Cancel", dialog.close)

    def _moment(self) -> tuple[int, str]:
        state = self._tab.state
        return state.endings, state.work.phase if state.work else ""

    def _read_soon(self) -> None:
        with self._search:
            ui.timer(0, self._read, once=True)

    async def _read(self) -> None:
        """One reading at a time, and another after it if one was asked for meanwhile."""
        self._is_due = True
        if self._is_reading:
            return
        self._is_reading = True
        try:
            # Many folders would slow a burst. Its end brings the next reading.
            while self._is_due and (self._accounts is None or self._moment()[1] != "shooting"):
                self._is_due = False
                self._accounts = await run.io_bound(self._tab.actions.library.accounts) or []
                self._find()
        finally:
            self._is_reading = False

    def _find(self) -> None:
        query = self._tab.kept["search"] = self._search.value or ""
        groups: dict[str, list[ScanAccount]] = {}  # the subject who was scanned last comes first
        for each in self._accounts or ():
            label = each.label
            if matches(query, f"{each.scan.name} {label.subject} {label.visit} {label.note}", each.made):
                groups.setdefault(subject_key(label), []).append(each)
        self._found = [each for group in groups.values() for each in group]

    def _looks(self) -> tuple[object, ...]:
        tiles = [
            (each.scan, each.stamp, each.label, self._standing(each)) for each in self._found[: self._most]
        ]
        return self._accounts is None, bool(self._accounts), tiles

    def _draw(self, _: object) -> None:
        if self._accounts is not None and not self._found:
            with box("nothing"):
                ui.icon("photo_library")
                if self._accounts:
                    words("No scan has that name or date.", "lead")
                else:
                    words("There are no scans yet.", "lead")
                    words("A folder of photographs that you copy there is listed too.", "quiet")
                    self._tab.button("Go to Scan", lambda: self._tab.go_to("scan"))
        is_study = any(each.label.subject for each in self._found)
        for _, group in groupby(self._found[: self._most], lambda each: subject_key(each.label)):
            accounts = list(group)
            if is_study:
                with box("whole"):
                    parts.heading(accounts[0].label.subject or "No subject")
            for account in accounts:
                self._tile(account)

    def _tile(self, account: ScanAccount) -> None:
        scan, standing = account.scan, self._standing(account)
        with self._tab.button("", lambda: self._tab.go_to("library", scan.key), kind="tile"):
            with box("thumbnail"):
                if account.stamp and not account.error:
                    picture = ui.element("img").props("loading=lazy")
                    picture.props.update(src=f"/scans/{scan.key}/thumbnail?made={account.stamp}", alt="")
                else:
                    ui.icon("image_not_supported")
            if within := scan.name.removesuffix(scan.title):
                words(within, "quiet")
            words(scan.title, "tile-name")
            if account.label.visit:
                words(f"Visit {account.label.visit}", "quiet")
            kind = {"series": " · series", "frames": " · photographs"}.get(scan.kind, "")
            words(f"{account.made:%d %b %Y, %H:%M}{kind}", "quiet")
            with box(f"standing {standing.severity}"):
                ui.icon(parts.ICONS[standing.severity])
                words(standing.word)
            if standing.why:
                words(standing.why, "quiet tile-why")

    def _standing(self, account: ScanAccount) -> _Standing:
        if (work := self._tab.state.of_scan(account.scan.key)) and work.running:  # The disk may lag.
            return _Standing(*_STATES["scanning" if work.has_the_rig else "solving"])
        if account.state != "solved" or account.report is None:
            trouble = account.error or account.failure
            return _Standing(*_STATES[account.state], trouble.cause if trouble else "")
        severity = account.report.severity
        if account.stale:
            return _Standing("fault" if severity == "fault" else "caution", "Out of date", account.stale[0])
        return _Standing(severity, parts.VERDICTS[severity])
