"""The order of the checks, and which of them depend on which."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Literal

from reconstruction.errors import ScannerError
from rig.config import RigConfig
from rig.devices.connections import Connections
from rig.doctor import computer
from rig.doctor.device_checks import DeviceChecks


@dataclass(frozen=True)
class Finding:
    check: str
    outcome: Literal["ok", "warning", "FAILED", "skipped"]
    detail: str
    remedy: str = ""


@dataclass(frozen=True)
class _Check:
    name: str
    run: Callable[[], str]  # says what it found, or raises a ScannerError
    needs: tuple[str, ...] = ()
    vital: bool = True  # whether a scan is impossible without it


def examine(config: RigConfig, connections: Connections) -> Generator[Finding, None, None]:
    """Findings as they are made. A failure skips only the checks that depend on it."""
    with closing(DeviceChecks(config, connections)) as rig:
        can_shoot = ("firmware", "settings", "card")
        checks = [
            _Check("libraries", computer.check_libraries),
            _Check("port", rig.port),
            _Check("firmware", rig.firmware, ("port",)),
            _Check("camera", rig.camera),
            _Check("settings", rig.settings, ("camera",)),
            _Check("card", rig.card, ("camera",)),
            _Check("sync cable", rig.sync_cable, can_shoot),
            *(_Check(f"LED {n}", rig.led_check(n), can_shoot) for n in range(1, config.leds.count + 1)),
            _Check("pictures", rig.pictures, tuple(f"LED {n}" for n in range(1, config.leds.count + 1))),
            _Check("exposure", rig.exposure, ("pictures",), vital=False),
            _Check("calibration", rig.calibration),
            _Check("display", computer.check_display, vital=False),
        ]
        passed = set()
        for check in checks:
            if missing := [name for name in check.needs if name not in passed]:
                yield Finding(check.name, "skipped", f"needs: {missing[0]}")
                continue
            try:
                detail = check.run()
            except ScannerError as error:
                yield Finding(check.name, "FAILED" if check.vital else "warning", error.cause, error.remedy)
            else:
                passed.add(check.name)
                yield Finding(check.name, "ok", detail)
