"""What the diagnosis hands to the operator."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A reason to shoot again."""

    reason: str  # completes "Shoot again because ..."
    advice: str  # sentences: the evidence and what to do
    leds: tuple[int, ...] = ()  # the LEDs to blame, from 0
    decisive: bool = False  # the frames cannot fit any rig
    heading: str | None = None  # how a capture's own warning of the same fault starts

    @property
    def warning(self) -> str:
        return f"{self.reason[0].upper()}{self.reason[1:]}. {self.advice}"


def new_warnings(findings: Iterable[Finding], known: tuple[str, ...]) -> tuple[str, ...]:
    """The findings as warnings, except those that the capture gave already, with the setting to change."""
    return tuple(
        finding.warning
        for finding in findings
        if not (finding.heading and any(warning.startswith(finding.heading) for warning in known))
    )
