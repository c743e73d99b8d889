"""What the operator is told about a scan, a calibration or a rig, short of an error."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import Self

from reconstruction.errors import ScannerError
from reconstruction.remedies import Remedy
from reconstruction.wording import as_clause


class Severity(StrEnum):
    """From best to worst. No notice is GOOD: that is the verdict where there is none."""

    GOOD = "good"
    CAUTION = "caution"  # read it before relying on the result
    FAULT = "fault"  # do not rely on the result


class Notice(str):
    """A cause and a remedy, each in whole sentences. Decisions rest on `code` and `severity` alone.

    A notice is also the string "cause remedy", because the public `warnings` hold sentences.
    docs/troubleshooting.md lists the codes.
    """

    code: str
    severity: Severity
    cause: str  # its first sentence stands alone; evidence may follow
    remedy: Remedy
    leds: tuple[int, ...]  # those to blame, from 0
    view: int | None  # from 1, if it is about one view of a series that is being shot

    def __new__(
        cls, code: str, severity: Severity, cause: str, remedy: str, leds: Iterable[int] = (),
        view: int | None = None,
    ) -> Self:  # fmt: skip
        notice = super().__new__(cls, f"{cause} {remedy}" if remedy else cause)
        notice.code, notice.severity, notice.cause = code, severity, cause
        notice.remedy = Remedy(remedy)
        notice.leds, notice.view = tuple(map(int, leds)), view
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self.code, self.severity, self.cause, self.remedy, self.leds, self.view)

    @classmethod
    def of(cls, error: ScannerError, code: str, severity: Severity) -> Self:
        """An error that the work has survived."""
        return cls(code, severity, error.cause, error.remedy)

    @property
    def headline(self) -> str:
        """The first sentence of the cause."""
        return self.cause.partition(". ")[0].removesuffix(".") + "."

    def reworded(self, *, cause: str | None = None, remedy: str | None = None) -> "Notice":
        cause, remedy = cause or self.cause, remedy or self.remedy
        return Notice(self.code, self.severity, cause, remedy, self.leds, self.view)


def caution(code: str, cause: str, remedy: str, leds: Iterable[int] = ()) -> Notice:
    return Notice(code, Severity.CAUTION, cause, remedy, leds)


def fault(code: str, cause: str, remedy: str, leds: Iterable[int] = (), view: int | None = None) -> Notice:
    return Notice(code, Severity.FAULT, cause, remedy, leds, view)


def as_notices(sentences: Iterable[str]) -> tuple[Notice, ...]:
    """Without repeats. A plain sentence, as a program or a person may have added, is a caution."""
    return tuple(
        text if isinstance(text, Notice) else caution("remark", text, "") for text in dict.fromkeys(sentences)
    )


def worst(notices: Iterable[Notice]) -> Severity:
    return max((notice.severity for notice in notices), key=list(Severity).index, default=Severity.GOOD)


def objection(notices: Sequence[Notice], thing: str) -> str:
    """One sentence on why not to rely on a scan or a model, or "" if there is no notice."""
    if reasons := [as_clause(each.headline) for each in notices if each.severity is Severity.FAULT]:
        return f"Shoot again because {', and because '.join(reasons)}."
    if notices:
        return f"Read the warning{'s' * (len(notices) > 1)} before you rely on this {thing}."
    return ""
