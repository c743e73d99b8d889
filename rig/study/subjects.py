"""Which scans are one subject's."""

from collections.abc import Iterable

from reconstruction.files.label import Label
from reconstruction.files.reading import folded
from reconstruction.files.series import by_numbers
from reconstruction.measuring.opening import marks_file
from rig.pipeline.library import ScanAccount


def subject_key(label: Label) -> str:
    """s01 and S01 are one."""
    return folded(label.subject)


def in_study_order(accounts: Iterable[ScanAccount]) -> list[ScanAccount]:
    """By subject, with 2 before 10 and those of none at the end, and then by date."""
    return sorted(
        accounts,
        key=lambda each: (not each.label.subject, by_numbers(each.label.subject), each.made, each.scan.name),
    )


def solved_visits(accounts: Iterable[ScanAccount], label: Label) -> list[ScanAccount]:
    """That subject's, the latest first."""
    own = (
        each
        for each in accounts
        if each.report and label.subject and subject_key(each.label) == subject_key(label)
    )
    return sorted(own, key=lambda each: each.made, reverse=True)


def marked_visit(accounts: Iterable[ScanAccount], account: ScanAccount) -> ScanAccount | None:
    """The subject's latest before this one that has marks."""
    earlier = (each for each in solved_visits(accounts, account.label) if each.made < account.made)
    return next((each for each in earlier if marks_file(each.scan.result_folder, each.inputs).exists()), None)
