"""The console's jobs and its live view, on the twins and without a browser."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import numpy as np
import pytest

from reconstruction.files.manifest import read_manifest
from reconstruction.files.turntable import read_table_record
from rig.cli.failures import explained
from rig.console.worker import announcing, attendance, device_session, device_worker
from rig.console.worker.actions import Actions
from rig.console.worker.device_worker import Busy
from rig.console.worker.jobs import Done, Work
from rig.console.worker.meshing import stored_mesh
from rig.devices.camera.link import NOT_SUPPORTED
from rig.job import Job
from rig.simulation import scene
from rig.simulation.body import Refused
from tests.console import chores
from tests.console.driving import attended, finished, until


def lit(console, testbed):
    console.state.choices.light = "modelling"
    until(lambda: len(testbed.world.lamps.trace) > 50)


def test_a_scan_cues_the_person_and_ends_live_view_first(console, testbed):
    seen, fetch = [], testbed.world.download_starts
    testbed.world.body.on_shot = lambda _: seen.append(
        (console.state.work.cue, testbed.observe().settings["output"])
    )
    testbed.world.download_starts = lambda: (seen.append(console.state.work.cue), fetch())
    lit(console, testbed)
    work = finished(scanning := console.scan())
    assert work.ending == Done() and work.deliveries == 2 and len(scanning.delivery.content) > 30_000
    assert list(dict.fromkeys(seen)) == [("hold", "Off"), "move"]
    assert not testbed.misfiled(console.library.find(work.scan).folder)
    until(lambda: console.state.is_live)


def test_one_job_owns_the_devices_and_cancel_frees_them(console, testbed):
    console.state.choices.countdown = 60
    work = console.scan()
    for other in console.scan, console.check_up, console.meter, console.calibrate:
        with pytest.raises(Busy, match="scanning"):
            other()
    until(lambda: work.now.countdown)
    console.worker.cancel()
    assert finished(work).cancelled and not testbed.observe().shots and not console.library.accounts()
    console.state.choices.countdown = 0
    checks = finished(console.check_up()).checks
    assert len(checks) > 10 and not [check for check in checks if check.outcome == "FAILED"]


def test_nobody_is_flashed_at_once_the_page_is_closed(console, testbed):
    lit(console, testbed)
    console.state.choices.countdown = 60
    work = console.scan()
    console.worker.tabs.leave("tab")
    until(
        lambda: not work.now.running and console.state.link == "released" and not testbed.world.camera_session
    )
    assert (
        "page was closed" in work.now.ending.reason
        and not testbed.observe().shots
        and console.state.choices.light == "room"
    )
    testbed.assert_left_safe()


def test_a_countdown_waits_for_a_page_that_has_lost_the_network_and_starts_anew(console, testbed):
    lit(console, testbed)
    console.state.choices.countdown = 60
    work = console.scan()
    first = until(lambda: work.now.shoots_at)
    console.worker.tabs.lose("tab")
    until(lambda: not console.state.is_live and not testbed.observe().pins)
    console.worker.tabs.arrive("tab")
    until(lambda: work.now.shoots_at > first)
    assert work.now.running and not testbed.observe().shots


def test_the_next_sitter_does_not_wait_for_the_solver(console, solver, testbed):
    began = threading.Event()
    with ThreadPoolExecutor() as pool:
        pool.submit(solver.run, hog := Job(progress=lambda *_: began.set()), chores.go_on_for_ever)
        try:
            began.wait()
            works = []
            for _ in range(2):
                works.append(console.scan())
                until(lambda: works[-1].now.step == "Waiting for its turn" and not console.state.busy)
            with pytest.raises(Busy, match="is in use"):
                console.solve_again(console.library.find(works[0].now.scan))
            console.worker.cancel(works[0].now.job)
            assert finished(works[0]).cancelled and works[1].now.running
        finally:
            hog.cancel()
    assert finished(works[1]).ending == Done()
    accounts = [console.library.account(console.library.find(work.now.scan)) for work in works]
    assert [(each.complete, each.report is not None) for each in accounts] == [(True, False), (True, True)]


def test_a_person_who_may_move_is_asked_before_the_leds_flash_again(console, testbed, monkeypatch):
    monkeypatch.setattr(announcing, "_LEAST_AGAIN_SECONDS", 60)
    testbed.change_faults(dead_leds=(2,))
    work = console.scan()
    assert "LED 2" in until(lambda: work.now.question)
    shots = len(testbed.observe().shots)
    console.worker.answer("shoot")
    until(lambda: work.now.countdown)
    console.worker.cancel()
    assert finished(work).cancelled and len(testbed.observe().shots) == shots


def test_a_pull_shows_without_live_view_and_the_cameras_settings_are_not_forgotten(console, testbed):
    testbed.change_faults(live_view="not ready")
    until(lambda: console.state.no_live)
    testbed.world.pull_camera_cable()
    assert "cable" in until(lambda: console.state.trouble).remedy
    console.worker.tabs.leave("tab")
    assert "could not be put back" in until(lambda: console.state.unrestored).cause
    console.worker.tabs.arrive("tab")
    console.worker.touch()
    until(lambda: console.state.trouble)
    assert console.state.unrestored
    testbed.change_faults(camera_unplugged=False)
    console.close()
    assert not console.left_undone()
    testbed.assert_left_safe()


def test_live_view_that_was_not_ready_comes_back_by_itself(console, testbed, monkeypatch):
    monkeypatch.setattr(device_session, "_NOT_READY_SECONDS", 0.0)
    testbed.change_faults(live_view="not ready")
    until(lambda: console.state.no_live)
    testbed.change_faults(live_view="")
    until(lambda: console.state.is_live and not console.state.no_live)
    assert console.state.link == "ready"


def test_live_view_rests_without_the_operator(console, testbed, monkeypatch):
    lit(console, testbed)
    monkeypatch.setattr(device_worker, "_IDLE_SECONDS", 0.0)
    until(lambda: testbed.observe().settings["output"] == "Off")
    assert console.state.paused and not testbed.observe().pins


@pytest.mark.parametrize(("fault", "remedy"), [("camera_unplugged", "cable"), ("board_unplugged", "USB")])
def test_a_pulled_cable_gives_the_remedy_and_recovers_in_the_dark(console, testbed, fault, remedy):
    lit(console, testbed)
    testbed.change_faults(**{fault: True})
    testbed.world.camera_session &= fault != "camera_unplugged"
    assert remedy in until(lambda: console.state.trouble).remedy and not console.state.frame
    testbed.change_faults(**{fault: False})
    until(lambda: console.state.is_live)
    assert not console.state.trouble and not testbed.observe().pins
    assert finished(console.scan()).ending == Done()
    console.worker.close()
    assert testbed.observe().settings["output"] == "Off"


def test_an_interrupted_download_is_finished_from_the_library(console, testbed):
    testbed.change_faults(unplug_at_download=3)
    assert "cable" in finished(console.scan()).error.remedy
    (account,) = console.library.accounts()
    assert not account.complete
    testbed.change_faults(camera_unplugged=False)
    assert finished(console.go_on(account.scan)).ending == Done()
    assert console.library.account(account.scan).report and not testbed.misfiled(account.scan.folder)


def test_an_exposure_by_hand_or_from_test_shots_is_that_of_the_scan(console, testbed):
    console.state.choices.exposure = 1600.0, 1 / 30
    lit(console, testbed)
    until(lambda: console.state.frame.clipped > 0.05)
    assert testbed.observe().settings["iso"] == "1600"
    assert finished(console.meter()).ending == Done()
    iso, shutter = console.state.choices.exposure
    assert 0.5 < iso * shutter / (100 / 60) < 2
    exposure = read_manifest(console.library.find(finished(console.scan()).scan).folder).exposure.to_model()
    assert (exposure.iso, exposure.shutter_seconds) == (iso, shutter)


def test_a_camera_without_live_view_still_scans(console, testbed):
    def refuse():
        raise Refused(NOT_SUPPORTED)

    testbed.world.body.live_picture = refuse
    assert "live view" in until(lambda: console.state.no_live).cause
    console.state.choices.countdown = 2
    assert finished(console.scan()).ending == Done()


@pytest.fixture
def simulated(tmp_path, solver, monkeypatch):
    """Set for a head in three views. `told` has every snapshot."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scene, "SMALL_SENSOR", (480, 320))
    monkeypatch.setattr(attendance, "_RELOAD_SECONDS", 0.1)
    tell = Work.tell
    with attended(Actions(None, tmp_path / "scans", explained, solver, sim=True)) as console:
        console.told = []
        monkeypatch.setattr(
            Work, "tell", lambda work, **news: (tell(work, **news), console.told.append(work.now))
        )
        console.state.choices.views, console.state.choices.arc, console.state.choices.name = 3, 60, "head"
        yield console


def cues(console):
    return [cue for cue, _ in groupby(each.cue for each in console.told if each.cue)]


@pytest.mark.slow
def test_a_turntable_stops_after_the_view_in_hand_when_the_last_tab_closes(simulated):
    console = simulated
    console.state.choices.turning = "motor"
    work = console.scan()
    until(lambda: work.now.has_shot)
    console.worker.tabs.leave("tab")
    assert "page was closed" in finished(work).ending.reason and cues(console) == ["hold", "stay"]
    (account,) = console.library.accounts()
    assert account.state == "interrupted" and len(account.scan.views()) == 1
    assert read_table_record(account.scan.folder).at_degrees == 0

    console.told.clear()
    console.worker.tabs.arrive("tab")
    console.state.choices.name = "somebody else"
    assert finished(console.go_on(account.scan)).ending == Done()
    assert cues(console)[-3:] == ["stay", "hold", "move"] and cues(console).count("move") == 1
    assert len(console.library.account(account.scan).report.views) == 3
    console.next_scan(same_name=True)
    assert console.state.choices.name == "head"

    packed = stored_mesh(Job(), account.scan)
    count = np.frombuffer(packed, "<u4", 1)[0]
    facing = np.frombuffer(packed, "<f4", 6 * count, 8).reshape(2, count, 3)[1].mean(axis=0)
    assert abs(np.degrees(np.arctan2(facing[0], facing[2]))) < 10  # The first view is 30 degrees off.


@pytest.mark.slow
def test_a_series_by_hand_is_cancelled_and_then_finished(simulated):
    def answer_until(work, done):
        asked = set()
        while not done():
            if work.now.question and console.state.is_live:
                asked.add(work.now.question[:6])
                console.worker.answer("shoot")
            time.sleep(0.02)
        return asked

    console = simulated
    console.state.choices.turning, console.state.choices.full_resolution = "hand", True
    work = console.scan()
    console.state.choices.full_resolution = False  # The scan keeps its own.
    answer_until(work, lambda: not work.now.running or work.now.has_shot)
    until(lambda: work.now.question)
    console.worker.cancel()
    (account,) = finished(work).cancelled and console.library.accounts()
    assert (account.scan.kind, account.complete) == ("series", False)
    work = console.go_on(account.scan)
    assert answer_until(work, lambda: not work.now.running) - {""} == {"View 2", "View 3"}
    assert work.now.ending == Done() and "turntable" not in " ".join(work.now.said)
    account = console.library.account(account.scan)
    assert account.complete and len(account.report.views) == 3
    assert account.report.inputs.request["full_resolution"]


def test_an_unfinished_calibration_keeps_its_sizes_or_is_set_aside(console, solver, tmp_path):
    def stopped(**options):
        work = console.calibrate(**options)
        until(lambda: work.now.sighting)
        console.worker.cancel()
        return finished(work).cancelled

    console.state.choices.square = 25
    assert stopped() and console.state.shoot and console.state.choices.light == "room"
    restarted = Actions(None, tmp_path / "scans", explained, solver, sim=False)
    restarted.close()
    assert restarted.state.shoot and restarted.state.choices.square == 25
    (tmp_path / "calibration-photographs/old").touch()
    assert stopped(afresh=True) and (tmp_path / "calibration-abandoned-1/old").exists()
    assert not (tmp_path / "calibration-photographs/old").exists()


def test_the_simulated_rig_passes_its_check_up(tmp_path, solver, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scene, "SMALL_SENSOR", (240, 160))
    with attended(Actions(None, tmp_path / "scans", explained, solver, sim=True)) as console:
        checks = [check for check in finished(console.check_up()).checks if check.check != "display"]
    assert len(checks) > 15 and {check.outcome for check in checks} == {"ok"}
