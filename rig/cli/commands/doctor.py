from reconstruction.errors import ScannerError
from rig.cli import capture_options, terminal


def command(
    config: capture_options.Config = None,
) -> None:
    """Check each link of the rig. Put something light in view first: it takes test shots."""
    from contextlib import closing

    from rig.config import load_config
    from rig.devices.connections import system_connections
    from rig.doctor.checkup import examine

    settings = load_config(config)
    failures = []
    with closing(examine(settings, system_connections(settings))) as findings:
        for finding in findings:
            terminal.say(f"{finding.outcome:8} {finding.check:12} {finding.detail}")
            if finding.remedy:
                terminal.say(f"{'':21} {finding.remedy}")
            if finding.outcome == "FAILED":
                failures.append(finding)
    if failures:
        names = ", ".join(failure.check for failure in failures)
        raise ScannerError(f"The rig is not ready ({names}). {failures[0].detail}", failures[0].remedy)
    terminal.say("The rig is ready. Next: rig scan")
