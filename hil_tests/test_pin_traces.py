"""Whole bursts through the real drivers, judged by the emulated pins in clock cycles."""

from itertools import pairwise

import pytest

from hil_tests.bench.mcu import CYCLES_PER_SECOND
from rig.simulation.faults import Faults

LEDS = 8
MARGIN = 5 * CYCLES_PER_SECOND // 1000


def cycles(seconds):
    return round(seconds * CYCLES_PER_SECOND)


@pytest.mark.parametrize(
    ("faults", "shutter", "slowest_gap"),
    [
        pytest.param(Faults(), "1/60", (0.124, 0.126), id="8 frames a second"),
        pytest.param(Faults(frames_per_second=4.25), "1/30", (0.234, 0.236), id="4.25 frames a second"),
        pytest.param(Faults(buffer_frames=3, write_seconds=0.55), "1/60", (0.4, 0.6), id="buffer stall"),
    ],
)
def test_leds_change_only_between_exposures_and_never_overlap(
    assemble, tmp_path, faults, shutter, slowest_gap
):
    testbed = assemble(faults, leds=LEDS)
    with testbed.rig(camera={"shutter": shutter}) as rig:
        rig.shoot(tmp_path)
    seen = testbed.observe()
    trace = [(cycles(moment), pins) for moment, pins in seen.trace]
    exposures = [(cycles(shot.opened), cycles(shot.closed)) for shot in seen.shots]

    gaps = [later[0] - earlier[0] for earlier, later in pairwise(exposures[: LEDS + 1])]
    assert cycles(slowest_gap[0]) <= max(gaps) <= cycles(slowest_gap[1])
    assert [pins for _, pins in trace if pins] == [1 << led for led in range(LEDS)]
    for frame, (opened, closed) in enumerate(exposures):
        assert not [cycle for cycle, _ in trace if opened - MARGIN <= cycle <= closed + MARGIN]
        assert [pins for cycle, pins in trace if cycle < opened][-1] == (1 << frame if frame < LEDS else 0)
    assert trace[-1][1] == 0
