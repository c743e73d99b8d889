"""Habits of the real library that the driver and the bench allow for."""

import os

from rig.devices.camera.canon import CanonCamera
from rig.simulation.faults import Faults


def camera_of(testbed):
    connections = testbed.connections(testbed.config())
    return CanonCamera(connections.camera, connections.clock)


def test_the_button_is_pressed_without_autofocus_and_let_go_completely(assemble):
    testbed = assemble(Faults(settings={"focusmode": "One Shot"}))  # Focusing would hang this body.
    camera = camera_of(testbed)
    try:
        camera.open()
        with camera.button_held():
            assert testbed.observe().button == "full"
        assert testbed.observe().button == "up"
    finally:
        camera.close()


def test_a_session_stays_on_loopback_and_out_of_the_users_settings_and_standard_input(assemble, gphoto_home):
    testbed, standard_input = assemble(), os.dup(0)
    assert testbed.config().camera.port.startswith("ptpip:127.0.0.1:")
    camera = camera_of(testbed)
    try:
        camera.open()
        camera.set_up(burst=True)
        (saved,) = gphoto_home.rglob("settings")
        assert "capturetarget=card" in saved.read_text()
    finally:
        camera.close()
    assert os.path.sameopenfile(standard_input, 0)
    os.close(standard_input)
