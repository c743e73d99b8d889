"""The command line."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks import accuracy, all_round, calibration, claims, console, movement, scenes, speed
from benchmarks.measuring import describe_machine
from reconstruction.errors import ScannerError
from reconstruction.solvers.options import SOLVERS


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description="Print every solver's accuracy, time and memory as a Markdown table.",
    )
    parser.add_argument("folder", nargs="?", type=Path, help="a data set, or a folder of them, to add")
    parser.add_argument("--solver", nargs="+", choices=SOLVERS, default=SOLVERS, help="only these solvers")
    parser.add_argument(
        "--scene",
        nargs="+",
        metavar="NAME",
        help=f"only these: {', '.join(scenes.BUILT_IN)} or a data set's name",
    )
    parser.add_argument(
        "--sensor", type=_sensor, default=1728, metavar="WIDTH", help="photosites across the built-in scenes"
    )
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--speed", action="store_true", help="check the speed targets instead")
    instead.add_argument("--console", action="store_true", help="check the console's waiting times instead")
    instead.add_argument("--parts", action="store_true", help="switch off each part of `joint` instead")
    instead.add_argument("--all-round", action="store_true", help="time `rig fuse` on 6 to 24 views instead")
    instead.add_argument(
        "--calibration", action="store_true", help="time a calibration of 19 to 57 poses instead"
    )
    instead.add_argument("--claims", action="store_true", help="test the paper's claims instead")
    instead.add_argument(
        "--movement", action="store_true", help="measure the cost of a moving subject instead"
    )
    instead.add_argument(
        "--sweep", type=_count, metavar="N", help="check the verdict on N random scans instead"
    )
    instead.add_argument(
        "--measures", type=_count, metavar="N", help="hold measures against the truth on N subjects instead"
    )
    instead.add_argument("--face", action="store_true", help="time the fusion of a full-size face instead")
    instead.add_argument("--grooves", action="store_true", help="measure the depth of fine grooves instead")
    instead.add_argument("--study", action="store_true", help="time `rig change` and `rig table` instead")
    parser.add_argument("--seed", type=_whole, default=0, help="of the first random scan; the others follow")
    options = parser.parse_args(arguments)

    try:
        data_sets = scenes.find_data_sets(options.folder) if options.folder else {}
        with tempfile.TemporaryDirectory(prefix="benchmarks-") as temporary:
            print(describe_machine(), end="\n\n", flush=True)
            if options.speed:
                return int(not speed.report(data_sets.get(speed.REFERENCE), Path(temporary)))
            if options.console:
                return int(not speed.print_checks(console.checks(Path(temporary))))
            if options.all_round:
                return int(not all_round.report(options.sensor, Path(temporary)))
            if options.calibration:
                return int(not calibration.report(options.sensor))
            if options.sweep:
                from benchmarks import sweep

                return int(not sweep.report(range(options.seed, options.seed + options.sweep)))
            if options.measures:
                from benchmarks import measures

                return int(not measures.report(range(options.seed, options.seed + options.measures)))
            if options.face:
                return int(not speed.print_checks(all_round.face_checks(Path(temporary))))
            if options.grooves:
                from benchmarks import grooves

                grooves.report()
                return 0
            if options.study:
                from benchmarks import study

                return int(not speed.print_checks(study.checks(Path(temporary))))
            if options.claims or options.movement:
                (claims if options.claims else movement).report(options.sensor)
                return 0
            chosen = scenes.choose(options.scene, data_sets, options.sensor, Path(temporary))
            if options.parts:
                from benchmarks import parts

                parts.report(chosen)
                return 0
            return int(not accuracy.report(chosen, options.solver))
    except ScannerError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1


def _whole(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"give a whole number from {least} up")
    return int(text)


def _count(text: str) -> int:
    return _whole(text, least=1)


def _sensor(text: str) -> int:
    if not text.isdecimal() or not 96 <= int(text) <= scenes.FULL_WIDTH or int(text) % 6:
        raise argparse.ArgumentTypeError(f"give a multiple of 6 from 96 to {scenes.FULL_WIDTH}")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
