"""How a stored scan stands: its verdict, what became of its last job, and what can be done about either."""

from contextlib import suppress
from pathlib import Path

from nicegui import run, ui

from reconstruction.errors import ScannerError
from reconstruction.files.fused_report import FusedReport
from reconstruction.files.result import Report
from reconstruction.remedies import Remedy, Resume, ShootViewAgain, SolveAgain
from rig.console.pages import parts
from rig.console.pages.parts import words
from rig.console.pages.tab import Tab
from rig.console.worker.jobs import Done, Snapshot
from rig.pipeline.library import ScanAccount, StoredScan

_LOOK_SECONDS = 5.0  # for what the command line does to it meanwhile


class Standing:
    """It reads the disk anew whenever a job starts or ends."""

    def __init__(self, tab: Tab, scan: StoredScan) -> None:
        self._tab, self.scan = tab, scan
        self._read_at = self._moment()
        self._account = tab.actions.library.account(scan)

    @property
    def account(self) -> ScanAccount:
        if (moment := self._moment()) != self._read_at:
            self._read_at, self._account = moment, self._tab.actions.library.account(self.scan)
        return self._account

    def looks(self) -> tuple[object, ...]:
        """It changes when something is to be shown otherwise."""
        account = self.account
        troubles = str(account.error), str(account.failure), account.stale
        return self._moment(), account.stamp, account.state, troubles, self._tab.state.calibration.sentence

    def mesh(self) -> str:
        key, stamp = self.scan.key, self.account.stamp
        return f"/scans/{key}/mesh?scan={key}&made={stamp}" if stamp else ""

    def relighting(self) -> str:
        stamp = self.account.stamp
        return f"/scans/{self.scan.key}/relighting?made={stamp}" if stamp else ""

    def badge(self) -> str:
        if not self.account.stamp:
            return "No model yet"
        if self.account.stale:
            return "Out of date"
        return "The earlier model" if self.running() or self._setback() else ""

    def running(self) -> Snapshot | None:
        work = self._tab.state.of_scan(self.scan.key)
        return work if work and work.running else None

    def left_out(self) -> list[int]:
        """The views of a series that its model lacks, from 1."""
        report = self.account.report
        names = report.left_out if isinstance(report, FusedReport) and self.scan.kind == "series" else []
        return [int(name) for name in names if name.isdecimal()]

    def better_calibration(self) -> Path | None:
        """One that may mend a scan which is not good."""
        report = self.account.report
        return (
            None
            if report and report.severity == "good"
            else self._tab.actions.newer_calibration(self.account)
        )

    def draw(self) -> None:
        tab = self._tab
        parts.progress(tab, self.running)
        tab.section(self.looks, lambda _: self._draw(), "stack news")
        ui.timer(_LOOK_SECONDS, self._look_again, immediate=False)

    def _moment(self) -> tuple[int, bool] | None:
        work = self._tab.state.of_scan(self.scan.key)
        return (work.job, work.running) if work else None

    async def _look_again(self) -> None:
        moment = self._moment()
        if self._tab.is_free():
            with suppress(ScannerError):
                account = await run.io_bound(self._tab.actions.library.account, self.scan)
                if account and moment == self._moment():
                    self._account = account

    def _setback(self) -> Snapshot | None:
        """The last job, if it did not get done and no result has been made since."""
        work = self._tab.state.of_scan(self.scan.key)
        if work and work.ending not in (None, Done()) and work.ended_at > self.account.stamp:
            return work
        return None

    def _draw(self) -> None:
        tab, account, setback = self._tab, self.account, self._setback()
        if work := self.running():
            if work.area == "scan" and work.has_the_rig:
                tab.button("Follow it on the Scan screen", lambda: tab.go_to("scan"))
            return
        with tab.about(self.scan) as topic:
            topic.view = min(self.left_out(), default=1)
            parts.failure(account.error)
            if setback:
                parts.outcome(setback)
            else:
                parts.failure(account.failure)
            self._draw_state(account)
            if account.report:
                self._draw_verdict(account, account.report, is_earlier=bool(setback or account.failure))
            if account.complete and (path := self.better_calibration()):
                words("The rig has another calibration now. It fits if nothing has moved since this scan.")
                parts.offer(SolveAgain(calibration=path))

    def _draw_state(self, account: ScanAccount) -> None:
        if account.state in ("scanning", "solving"):
            parts.note("plain", f"Another program is {account.state} it.")
        elif account.state == "interrupted":
            things = "the subject and the camera's card as they are"
            advice = f"Leave {things}." if self.scan.kind == "series" else "Leave the camera's card as it is."
            parts.note(
                "caution", "This scan was interrupted. What was shot is kept.", Remedy(advice, Resume())
            )
        elif account.state == "refused":
            parts.offer(*(account.failure.remedy.actions if account.failure else ()))
        elif account.state == "unsolved":
            parts.note("plain", "It has no model yet. Its photographs are kept.", Remedy(SolveAgain()))

    def _draw_verdict(self, account: ScanAccount, report: Report | FusedReport, *, is_earlier: bool) -> None:
        if account.stale:
            parts.banner("caution", "Out of date", " ".join(account.stale))
            if account.complete:
                parts.offer(SolveAgain())
            words(f"The verdict on the old model was: {parts.VERDICTS[report.severity]}.", "quiet")
            return
        if is_earlier:
            words("The earlier result is kept. This was its verdict:")
        parts.verdict(report)
        parts.offer(*(ShootViewAgain((view,)) for view in self.left_out()))
