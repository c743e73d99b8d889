"""Calibrate: the wanted pose over the live picture, what the poses cover, and the verdict."""

from nicegui import ui

from reconstruction.model import Floats
from reconstruction.remedies import PrintBoard
from rig.calibrate.coverage import PoseCoverage
from rig.calibrate.plan import Placement
from rig.calibrate.shoots import ShootProgress
from rig.console.pages import daily_check, parts, reports
from rig.console.pages.calibration_controls import TARGETS, can_change_shoot, pose_title
from rig.console.pages.parts import FIELD, box, card, ended, running, words
from rig.console.pages.stage import live_stage
from rig.console.pages.tab import Tab
from rig.console.worker.jobs import Snapshot
from rig.console.worker.state import CalibrationNote


def build(tab: Tab) -> None:
    def advice() -> str:
        work = running(tab, "calibration")
        return sighting.advice if work and (sighting := work.sighting) else ""

    def rested() -> float:
        work = running(tab, "calibration")
        return round(sighting.rested, 1) if work and (sighting := work.sighting) else 0

    def banner() -> None:
        with tab.shown(box("advice"), advice):
            tab.text(advice).props("aria-live=polite")
            bar = ui.linear_progress(show_value=False, size="6px", color=None).props("aria-label=Resting")
            tab.follow(bar, rested, bar.set_value)

    live_stage(tab, over=banner)
    with box("panel"):
        tab.section(lambda: ended(tab, "calibration"), lambda work: _verdict(tab, work))
        with tab.shown(box("stack"), lambda: running(tab, "calibration")):
            _pose(tab)
        with tab.shown(box("stack"), lambda: not running(tab, "calibration")):
            tab.section(lambda: tab.state.shoot, lambda shoot: _unfinished(tab, shoot))
            with tab.shown(box("stack"), lambda: not running(tab, "gauge")):
                _start(tab)
            daily_check.build(tab)
        tab.section(
            lambda: work.coverage if (work := tab.state.works.get("calibration")) else None, _coverage
        )


def _start(tab: Tab) -> None:
    def target(name: str) -> None:
        def is_wanted() -> bool:
            return tab.kept.get("field") == name and can_change_shoot(tab)

        def focus(wanted: bool) -> None:
            if wanted:
                del tab.kept["field"]
                field.run_method("focus")  # which does not scroll
                field.client.run_javascript(f"getHtmlElement({field.id}).scrollIntoView({{block: 'center'}})")

        field = (ui.input if name == "board" else ui.number)(TARGETS[name])
        field.props(FIELD).classes("grow").bind_value(tab.choices, name)
        tab.follow(field, is_wanted, focus)

    def number(label: str, name: str) -> None:
        ui.number(label).props(FIELD).classes("grow").bind_value(tab.choices, name)

    def in_force(note: CalibrationNote) -> None:
        if note.error:
            parts.note("plain", note.error.cause, note.error.remedy)
        else:
            words(note.sentence, "quiet")
        if note.page:
            reports.link("Open the calibration's report", reports.of_calibration("good"))

    with card("Calibrate"):
        tab.section(lambda: tab.state.calibration, in_force)
        words(
            "First set zoom, focus and aperture, and leave them. You need the printed board and a glossy "
            "ball, each on a stand. Start with the board where the subject will be."
        )
        with box("line"):
            for name in TARGETS:
                target(name)
        with box("line"):
            number("Board poses", "board_poses")
            number("Ball poses", "ball_poses")
        ui.switch("Find the exposure on the first pose").bind_value(tab.choices, "meter_the_board")
        start = tab.button("Start calibrating", tab.actions.calibrate, kind="primary", enabled=tab.is_free)
        tab.shown(start, lambda: not tab.state.shoot)
        parts.offer(PrintBoard())


def _unfinished(tab: Tab, shoot: ShootProgress | None) -> None:
    if shoot:
        with card("An unfinished shoot"):
            _marks(shoot, "")
            with box("line"):
                tab.button("Go on with it", tab.actions.calibrate, kind="primary grow", enabled=tab.is_free)
                tab.button(
                    "Start afresh",
                    lambda: tab.actions.calibrate(afresh=True),
                    kind="grow",
                    enabled=tab.is_free,
                )
            words(
                "Start afresh if camera, lens or LEDs have changed since. Photographs are always kept.",
                "quiet",
            )
            _reopening(tab, shoot)


def _reopening(tab: Tab, shoot: ShootProgress) -> None:
    """A pose that was shot can be deleted, and a skip taken back."""
    standings = {placement.name: standing for placement, standing in shoot.poses if standing != "open"}
    if standings:
        titles = {name: pose_title(name).capitalize() for name in standings}
        with box("line"):
            pose = ui.select(titles, label="Pose", value=list(titles)[-1]).props(FIELD).classes("grow")
            button = tab.button("", lambda: tab.actions.reopen_pose(pose.value))
        labels = {"done": "Delete this pose", "skipped": "Ask for it again"}
        tab.follow(button, lambda: labels[standings[pose.value]], button.set_text)


def _marks(shoot: ShootProgress | None, now: str) -> None:
    poses = [
        (each, "now" if each.name == now else standing) for each, standing in (shoot.poses if shoot else ())
    ]
    for target in dict.fromkeys(each.target for each, _ in poses):
        with box("poses"):
            words(target.capitalize(), "quiet poses-name")
            with box("poses grow"):
                for each, standing in poses:
                    if each.target == target and not (each.spare and standing == "open"):
                        mark = words(str(each.number), f"pose {target} {standing}").props("role=img")
                        mark.props["aria-label"] = f"{pose_title(each.name)}: {standing}"


def _pose(tab: Tab) -> None:
    def work() -> Snapshot | None:
        return running(tab, "calibration")

    def asked() -> str:
        return current.question if (current := work()) else ""

    def placement() -> Placement | None:
        return current.placement if (current := work()) else None

    def is_solving() -> bool:
        return bool((current := work()) and not current.has_the_rig)

    def lead() -> str:
        if is_solving():
            return "The poses are shot, and the targets can go. The calibration is being worked out."
        return now.instruction() if (now := placement()) else ""

    with card():
        tab.text(lead, "lead")
        tab.section(
            lambda: (tab.state.shoot if work() else None, now.name if (now := placement()) else ""),
            lambda shown: _marks(*shown),
            "stack tight",
        )
        tab.section(lambda: now.notices[-2:] if (now := work()) and not is_solving() else (), parts.notices)
        with tab.shown(box("stack"), lambda: not is_solving()):
            with box("line"):
                tab.button(
                    "Shoot now", lambda: tab.worker.answer("shoot"), kind="grow", key="Space", enabled=asked
                )
                tab.button("Skip", lambda: tab.worker.answer("skip"), key="s", enabled=asked)
            ui.switch("Shoot by itself when in place and still").bind_value(tab.choices, "shoot_by_itself")
        parts.progress(tab, work, "Stop for now")


def _coverage(coverage: PoseCoverage | None) -> None:
    def outline(points: Floats, kind: str) -> None:
        polygon = ui.element("polygon").classes(kind)
        polygon.props["points"] = " ".join(f"{300 * x:.1f},{200 * y:.1f}" for x, y in points)

    if coverage and coverage.names:
        with card("Coverage"):
            chart = ui.element("svg").classes("coverage")
            with chart.props('viewBox="0 0 300 200" role=img aria-label="Where the targets have been"'):
                ui.element("rect").classes("frame").props("width=300 height=200 rx=4")
                for points in coverage.boards:
                    outline(points, "board")
                for points in coverage.balls:
                    outline(points, "ball")
            words(coverage.sentence(), "quiet")


def _verdict(tab: Tab, work: Snapshot | None) -> None:
    if work is None:
        return
    with card(), tab.about():
        if work.cancelled:
            parts.outcome(work, "The poses so far are kept.")
            return
        if work.error:
            parts.banner("fault", "No new calibration", work.error.cause)
        else:
            parts.banner("good", "Good", "The calibration is in force from the next scan on.")
        parts.notices(notice for notice in work.notices if notice.code != "pose-refused")
        if work.error:
            parts.remedy(work.error)
        if work.said:
            with ui.expansion("Figures").props("dense").classes("figures"):
                for sentence in work.said:
                    words(sentence, "quiet")
