"""The one place that chooses between real and simulated devices, and that imports the simulator."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from reconstruction.errors import InputError
from rig.config import TEMPLATE, RigConfig, TurntableSettings, load_config
from rig.devices.connections import Connections, system_connections
from rig.instrument import Instrument, Origin

if TYPE_CHECKING:
    from rig.calibrate.guide import Operator, Stagehand
    from rig.capture.requests import SeriesRequest
    from rig.capture.turning import Hand
    from rig.simulation.scene import Studio
    from rig.simulation.stand import Stand
    from rig.simulation.world import World

SIMULATED_CALIBRATION = "simulated-calibration.json"
_MOST_SWELLING = 5  # mL


def assemble(
    config: Path | None = None,
    *,
    sim: bool = False,
    leds: int | None = None,
    full_size: bool = False,
    seed: int = 0,
    sitter: float | None = None,
) -> Instrument:
    """`config` is a rig.toml, and `leds` overrides its count. The rest are the simulator's."""
    settings = _settings(config, sim, leds)
    if sim:
        studio = _studio(settings, full_size, seed, sitter)
        return Instrument(settings, _twins(studio)[0], studio, Origin(config, full_size, seed, sitter))
    if sitter is not None:
        raise InputError("--sitter applies only to the simulated rig.", "Add --sim, or drop it.")
    if full_size or seed:
        raise InputError(
            "--full-size and --seed apply only to the simulated rig.", "Add --sim, or drop them."
        )
    connections = system_connections(settings.camera.port, settings.camera.model)
    return Instrument(settings, connections, origin=Origin(config))


def assemble_with_operator(
    config: Path | None, person: "Operator", *, sim: bool
) -> tuple[Instrument, "Operator"]:
    """With whoever moves the calibration targets: the `person`, or a simulated hand."""
    if not sim:
        return assemble(config), person
    from rig.simulation.props import SimulatedOperator

    instrument, world = _simulated(_settings(config, sim, None), full_size=False, seed=0)
    return instrument, SimulatedOperator(world)


def assemble_for_console(config: Path | None, *, sim: bool) -> tuple[Instrument, "Stagehand | None"]:
    """A simulated rig comes with a hand for the targets, and never touches the real one's calibration."""
    if not sim:
        return assemble(config), None
    from rig.simulation.props import SimulatedOperator
    from rig.simulation.scene.studio import EXPOSURE

    settings = _settings(config, sim, None)
    true = {"iso": round(EXPOSURE.iso), "shutter": EXPOSURE.shutter_seconds, "aperture": EXPOSURE.f_number}
    camera = settings.camera.model_copy(update=true | settings.camera.model_dump(exclude_none=True))
    # Its table comes with `assemble_for_series`.
    own = {"calibration": SIMULATED_CALIBRATION, "camera": camera, "turntable": TurntableSettings()}
    settings = settings.model_copy(update=own)
    instrument, world = _simulated(settings, full_size=False, seed=0)
    stagehand = SimulatedOperator(world, stray=0.4)  # An outline guides better than a sentence.
    return replace(instrument, simulated=stagehand), stagehand


def assemble_for_series(
    config: Path | None,
    series_request: "SeriesRequest",
    person: "Hand",
    *,
    sim: bool = False,
    leds: int | None = None,
    full_size: bool = False,
    seed: int = 0,
    sitter: float | None = None,
) -> tuple[Instrument, "Hand"]:
    """With whoever turns the subject where no motor does: the `person`, or a simulated hand.

    The simulated rig has a motor unless `config` says otherwise.
    """
    if not sim:
        return assemble(config, leds=leds, full_size=full_size, seed=seed, sitter=sitter), person
    from rig.simulation.stand import SimulatedHand, stand_for

    settings = _with_motor(_settings(config, sim, leds), config)
    studio = _studio(settings, full_size, seed, sitter)
    stand = stand_for(series_request, studio, settings.turntable, sitter)
    instrument = Instrument(
        settings, _twins(studio, stand)[0], stand, Origin(config, full_size, seed, sitter)
    )
    return instrument, SimulatedHand(stand, seed=seed)


def _settings(config: Path | None, sim: bool, leds: int | None) -> RigConfig:
    """A rig.toml that merely lies in the current folder describes the real rig, not the simulated one."""
    settings = RigConfig() if sim and config is None else load_config(config)
    if sim and config is not None:
        settings = _without_first_exposure(settings)
    return settings if leds is None else settings.with_led_count(leds)


def has_motor(config: Path | None, *, sim: bool) -> bool:
    """Whether the rig of `assemble_for_series` will."""
    settings = _settings(config, sim, None)
    return (_with_motor(settings, config) if sim else settings).turntable.motor


def _with_motor(settings: RigConfig, config: Path | None) -> RigConfig:
    return settings if config else settings.model_copy(update={"turntable": TurntableSettings(motor=True)})


def _without_first_exposure(settings: RigConfig) -> RigConfig:
    """The exposure that `rig init` writes is for LEDs that can be bought. The simulated ones are brighter."""
    keys = {"iso", "shutter", "aperture"}
    if settings.camera.model_dump(include=keys) != load_config(TEMPLATE).camera.model_dump(include=keys):
        return settings
    return settings.model_copy(update={"camera": settings.camera.model_copy(update=dict.fromkeys(keys))})


def _simulated(settings: RigConfig, full_size: bool, seed: int) -> tuple[Instrument, "World"]:
    studio = _studio(settings, full_size, seed)
    connections, world = _twins(studio)
    return Instrument(settings, connections, studio), world


def _twins(studio: "Studio", stand: "Stand | None" = None) -> tuple[Connections, "World"]:
    """A scan's frames are kept with it. Of test shots and poses, the card holds only the last few bursts."""
    from rig.simulation.devices import simulated_connections, simulated_world
    from rig.simulation.faults import Faults

    world = simulated_world(studio, Faults(kept_files=3 * (len(studio.calibration.leds) + 1)), stand)
    return replace(simulated_connections(world), card_for=world.card_for), world


def _studio(settings: RigConfig, full_size: bool, seed: int, sitter: float | None = None) -> "Studio":
    from rig.simulation import scene

    if seed < 0:
        raise InputError(f"The seed {seed} is negative.", "Give a whole number from 0 up.")
    sensor = scene.FULL_SENSOR if full_size else scene.SMALL_SENSOR
    if sitter is not None and not abs(sitter) <= _MOST_SWELLING:
        raise InputError(
            f"A cheek cannot swell by {sitter:g} mL.", f"Give from -{_MOST_SWELLING} to {_MOST_SWELLING}."
        )
    subject = None if sitter is None else scene.sitter(scene.settled(seed), swelling=sitter)
    return scene.Studio(subject, leds=settings.leds.count, sensor=sensor, seed=seed)
