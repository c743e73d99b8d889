"""What the operator is told about a calibration."""

from dataclasses import dataclass, field


@dataclass(eq=False)
class Findings:
    """Sentences, each with its remedy. One doubt makes the calibration doubtful; notes do not."""

    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
