"""Everything through which the drivers reach the world. A simulated rig replaces this and nothing else."""

from dataclasses import dataclass

from rig.config import RigConfig
from rig.devices.camera.gphoto import GphotoLink
from rig.devices.camera.link import CameraLink
from rig.devices.clock import Clock, SystemClock
from rig.devices.sequencer.ports import SerialPorts, SystemPorts


@dataclass(frozen=True)
class Connections:
    ports: SerialPorts
    camera: CameraLink
    clock: Clock


def system_connections(config: RigConfig) -> Connections:
    """This computer's serial ports, libgphoto2 and clock. Nothing is opened yet."""
    return Connections(SystemPorts(), GphotoLink(config.camera.port, config.camera.model), SystemClock())
