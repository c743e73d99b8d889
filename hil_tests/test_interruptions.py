"""The `rig` command, stopped at the worst moments."""

import signal
import time

import pytest

from hil_tests.testbeds import run_rig, start_capture
from reconstruction.files.manifest import read_manifest
from rig.capture.folder import is_stored
from rig.simulation.faults import Faults


def capture_until_mid_burst(testbed, folder):
    process = start_capture(testbed, folder)
    testbed.observe_once(lambda seen: len(seen.shots) >= 2, process)
    return process


@pytest.mark.parametrize("signals", [[signal.SIGINT] * 3, [signal.SIGTERM]], ids=["Ctrl-C thrice", "SIGTERM"])
def test_a_signal_in_the_burst_leaves_everything_safe(assemble, tmp_path, signals):
    testbed = assemble(Faults(frames_per_second=0.5), leds=8)
    process = capture_until_mid_burst(testbed, tmp_path)
    for number in signals:
        process.send_signal(number)
        time.sleep(0.03)
    _, errors = process.communicate(timeout=120)
    assert process.returncode != 0
    if len(signals) == 1:  # A later one may land while Python is exiting.
        assert "Interrupted" in errors and "Traceback" not in errors
    testbed.assert_left_safe()
    assert len(testbed.observe().shots) < 9
    assert not (tmp_path / "capture").exists()


def test_after_a_kill_the_board_goes_dark_and_the_button_is_let_go(assemble, tmp_path):
    testbed = assemble(Faults(frames_per_second=0.5), leds=8)
    process = capture_until_mid_burst(testbed, tmp_path)
    process.kill()
    process.communicate()
    testbed.pass_time(3.05)
    seen = testbed.observe_once(lambda seen: seen.button == "up")
    assert seen.pins == 0
    assert 1 << 7 not in [pins for _, pins in seen.trace]  # It did not simply finish the sequence.

    testbed.change_faults(frames_per_second=8)
    with testbed.rig() as rig:
        rig.shoot(tmp_path / "again")
    assert testbed.misfiled(tmp_path / "again") == []


def test_frames_are_found_on_the_card_after_a_kill_at_the_last_flash(assemble, tmp_path):
    testbed = assemble(Faults(write_seconds=0.6, stale_shots=1), leds=3)
    process = start_capture(testbed, tmp_path)
    testbed.observe_once(lambda seen: len(seen.shots) >= 4, process)
    process.kill()
    process.communicate()
    testbed.observe_once(lambda seen: seen.button == "up")
    resumed = run_rig(tmp_path, "capture", "--resume", "capture")
    assert resumed.returncode == 0, resumed.stderr
    assert testbed.misfiled(tmp_path / "capture") == []


def test_a_download_cut_off_by_the_cable_is_resumed_from_the_card(assemble, tmp_path):
    testbed = assemble(Faults(unplug_at_download=3, first_number=9997))
    testbed.write_config(tmp_path)
    folder = tmp_path / "my capture"
    cut = run_rig(tmp_path, "capture", "--out", folder.name)
    assert cut.returncode == 1 and "rig capture --resume 'my capture'" in cut.stderr
    stored = [is_stored(folder, frame) for frame in read_manifest(folder).frames]
    assert stored == [True, False, False, False, True]  # the dark frame, shot last, is fetched first

    shots = len(testbed.observe().shots)
    testbed.change_faults(camera_unplugged=False)
    resumed = run_rig(tmp_path, "capture", "--resume", folder.name)
    assert resumed.returncode == 0, resumed.stderr
    assert read_manifest(folder).status == "complete"
    assert testbed.misfiled(folder) == []
    assert len(testbed.observe().shots) == shots


def test_a_camera_that_dropped_off_while_idle_is_reconnected(assemble, tmp_path):
    testbed = assemble(leds=3)
    with testbed.rig(capture={"attempts": 1}) as rig:
        testbed.drop_camera_link()
        rig.shoot(tmp_path)
    assert testbed.misfiled(tmp_path) == []
    testbed.assert_left_safe()


def test_only_verified_frames_are_deleted_from_the_card(assemble, tmp_path):
    testbed = assemble(Faults(stale_shots=1, release_lag=0.5), leds=3)
    with testbed.rig(camera={"delete_from_card": True}) as rig:
        rig.shoot(tmp_path)
    seen = testbed.observe()
    assert [shot.path in seen.card for shot in seen.shots[:5]] == [False] * 4 + [True]
    assert sum("IMG_0001" in path for path in seen.card) == 2
