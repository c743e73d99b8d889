"""A rig's settings and the way to its devices. `rig/assembly.py` makes one, real or simulated."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from reconstruction.model import Calibration, Surface
from rig.config import RigConfig
from rig.devices.clock import CancellableClock
from rig.devices.connections import Connections
from rig.job import Job


class Truth(Protocol):
    """What is known only of a simulated rig and its subject."""

    calibration: Calibration

    def truth(self) -> Surface: ...


@dataclass(frozen=True)
class Origin:
    """What it takes to assemble the same instrument in another run."""

    config: Path | None = None  # if one was named
    full_size: bool = False
    seed: int = 0
    sitter: float | None = None  # mL of swelling, if the simulated subject is a person


@dataclass(frozen=True)
class Instrument:
    config: RigConfig
    connections: Connections  # nothing is opened yet
    simulated: Truth | None = None
    origin: Origin = field(default_factory=Origin)

    def connections_for(self, job: Job) -> Connections:
        """With waits that end when the job is cancelled."""
        return replace(
            self.connections, clock=CancellableClock(self.connections.clock, job.stop_if_cancelled)
        )
