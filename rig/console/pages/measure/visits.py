"""The change from this scan to a later one."""

from functools import partial

from nicegui import ui

from reconstruction.files.marks import STEADY
from reconstruction.model.quantity import Quantity
from rig.console.pages import parts
from rig.console.pages.measure.bench import Bench
from rig.console.pages.parts import FIELD, box, words
from rig.console.pages.tab import printable
from rig.console.worker.jobs import Snapshot
from rig.pipeline.library import ScanAccount
from rig.study.changes import StoredChange, changes_among
from rig.study.subjects import solved_visits

_EVERYWHERE = ""
_MOST = 50  # scans to choose from, where this one has no subject


def build(bench: Bench) -> None:
    tab, desk, own = bench.tab, bench.desk, bench.account
    visits = solved_visits(bench.accounts, own.label) if own.label.subject else bench.accounts[:_MOST]
    others = {each.scan.key: each for each in visits if each.report and each.scan != own.scan}
    if not others:
        words("There is no other solved scan of this subject yet.", "quiet")
        return

    def regions() -> dict[str, str]:
        return {each.name: each.name for each in desk.marks.regions if each.name != STEADY}

    def offer(names: dict[str, str]) -> None:
        value = region.value if region.value in names else next(iter(names), _EVERYWHERE)
        region.set_options(names | {_EVERYWHERE: "Everywhere"}, value=value)

    def start() -> None:
        steady = STEADY if desk.marks.region(STEADY) else None
        tab.actions.measure_change(desk.scan, others[later.value].scan, region.value or None, steady)

    def work() -> Snapshot | None:
        found = tab.state.works.get("change")
        return found if found and found.scan == desk.scan.key else None

    def results(_: object) -> None:
        parts.outcome(work())
        accounts = [tab.actions.library.account(each.scan) for each in (own, *others.values())]
        for change in reversed(changes_among(accounts)):
            if own.scan in (change.after.scan, change.before and change.before.scan):
                _result(change)

    first = min(visits, key=lambda each: each.made)
    if own.label.subject and first.scan != own.scan:
        tab.button("Open the first visit", partial(tab.go_to, "library", first.scan.key, "measure"))
    with box("line"):
        titles = {key: _title(each) for key, each in others.items()}
        later = (
            ui.select(titles, label="From this scan to", value=next(iter(titles)))
            .props(FIELD)
            .classes("grow")
        )
        region = ui.select({}, label="In the region").props(FIELD).classes("grow")
        tab.follow(region, regions, offer)
    tab.text(
        lambda: f"It is aligned on {'the steady part' if desk.marks.region(STEADY) else 'all else'}.", "quiet"
    )
    tab.button("Measure the change", start, kind="primary", enabled=lambda: not parts.running(tab, "change"))
    parts.progress(tab, lambda: found if (found := work()) and found.running else None)
    tab.section(lambda: ((now := work()) and (now.job, now.running), desk.marks.regions), results)


def _title(account: ScanAccount) -> str:
    return printable(f"{account.label.visit or account.scan.title}, {account.made:%d %b %Y}")


def _result(change: StoredChange) -> None:
    report = change.report
    volume = Quantity(report.volume_ml, "mL", report.volume_uncertainty_ml)
    mean = Quantity(report.mean_mm, "mm", report.mean_uncertainty_mm)
    about = f"{report.region or 'Everywhere'}, from {report.before.name} to {report.after.name}"
    about += ", aligned on the steady part" * bool(report.steady)
    if change.outdated:
        parts.note("caution", f"{about}: out of date.", "A scan or a region has changed. Measure it again.")
        return
    word = parts.VERDICTS["fault"] if report.severity == "fault" else str(volume)
    parts.banner(report.severity, word, f"{about}. {report.verdict} The mean is {mean}.")
    parts.notices(entry.to_model().reworded(remedy=entry.to_remedy().words) for entry in report.notices)
    ui.link("Map of the change", f"/scans/{change.after.scan.key}/changes/{change.folder.name}", new_tab=True)
