from reconstruction.errors import ScannerError
from rig.cli import capture_options, terminal


def command(
    config: capture_options.Config = None,
) -> None:
    """Check each link of the rig. Put something light in view first: it takes test shots."""
    from reconstruction.model import Severity
    from rig.assembly import assemble
    from rig.doctor.checkup import CheckResult, examine

    failures = {}

    def tell(result: CheckResult) -> None:
        notice = result.notice
        if notice is None:
            outcome, detail = ("skipped", f"needs: {result.needs}") if result.needs else ("ok", result.found)
        elif notice.severity is Severity.FAULT:
            outcome, detail, failures[result.check] = "FAILED", notice.cause, notice
        else:
            outcome, detail = "warning", notice.cause
        terminal.say(f"{outcome:8} {result.check:12} {detail}")
        if notice:
            terminal.say(f"{'':21} {notice.remedy}")

    with terminal.following() as job:
        examine(assemble(config), job, tell)
    if failures:
        first = next(iter(failures.values()))
        raise ScannerError(f"The rig is not ready ({', '.join(failures)}). {first.cause}", first.remedy)
    terminal.say("The rig is ready. Next: rig scan")
