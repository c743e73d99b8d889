"""All checks of a finished scan, and one sentence that sums them up."""

from dataclasses import dataclass

import numpy as np

from reconstruction.diagnosis.coverage import check_coverage
from reconstruction.diagnosis.fitted_checks import check_fitted_model
from reconstruction.diagnosis.mask_check import check_mask
from reconstruction.diagnosis.model_selection import find_cause, likeliest, overdetermined_samples
from reconstruction.diagnosis.precision import check_distance, check_shape, distance_notes
from reconstruction.diagnosis.residuals import render_residuals, typical_size
from reconstruction.diagnosis.rules import averaging, graded
from reconstruction.diagnosis.stack_checks import check_frames, check_spread
from reconstruction.diagnosis.strays import with_strayed_leds
from reconstruction.model import Floats, Solution, Stack
from reconstruction.model.camera import middle_ray
from reconstruction.model.grids import spread_over
from reconstruction.model.notices import Notice, Severity, as_notices, caution, fault, objection, worst
from reconstruction.remedies import CorrectMask, GiveDistance, InTerminal, Remedy, SolveAgain
from reconstruction.wording import name_leds

_LARGEST_RESIDUAL = 0.08  # camera JPEGs of real skin reach about 5%
_LARGEST_LED_RESIDUAL = 0.2
_MOST_GRAZING = 80  # degrees between the camera and the median LED, seen from the subject
_FEWEST_PIXELS = 100
_RESIDUAL_VALUES = 20_000  # pixels times LEDs


@dataclass(frozen=True)
class Diagnosis:
    notices: tuple[Notice, ...]  # the diagnosis's own, then the stack's and the solver's
    residual_per_led: tuple[float, ...]  # median |photograph - rendering| / the pixel's brightest value
    cross_checked: bool = False  # enough is lit by four LEDs or more to test the calibration
    notes: tuple[str, ...] = ()  # sentences that describe the set-up, and leave the verdict as it is

    @property
    def severity(self) -> Severity:
        return worst(self.notices)

    @property
    def good(self) -> bool:
        """There is nothing to warn of."""
        return self.severity is Severity.GOOD

    @property
    def shoot_again(self) -> bool:
        return self.severity is Severity.FAULT

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.notices))

    @property
    def suspect_leds(self) -> tuple[int, ...]:
        """From 0."""
        return tuple(sorted({led for notice in self.notices for led in notice.leds}))

    @property
    def strayed_leds(self) -> tuple[int, ...]:
        """From 0: those that the scan found out of place."""
        moved = (notice for notice in self.notices if notice.code in ("led-strayed", "led-moved"))
        return tuple(sorted({led for notice in moved for led in notice.leds}))

    @property
    def verdict(self) -> str:
        """One sentence."""
        good = "Good scan: the photographs fit the calibration and the surface."
        return objection(self.notices, "scan") or good


def diagnose(stack: Stack, solution: Solution) -> Diagnosis:
    """Check the photographs, their fit to the calibration, and the surface's fit to them."""
    solution = solution.binned or solution
    known, earlier = solution.surface.mask, [*stack.warnings, *solution.warnings]
    if (pixels := np.count_nonzero(known)) < _FEWEST_PIXELS:
        cause = f"The surface has only {pixels} pixels."
        empty = fault("surface-empty", cause, Remedy("Check the mask and the calibration.", CorrectMask()))
        return Diagnosis(as_notices([empty, *earlier]), (0.0,) * len(stack.leds))
    stack = stack.at_distance(solution.distance)
    residuals = render_residuals(
        stack, solution, *spread_over(known, _RESIDUAL_VALUES // max(len(stack.leds), 8))
    )
    samples = overdetermined_samples(stack, solution)
    lighting, exposure = check_frames(stack)
    if lighting:  # a frame that is dark or repeated fits no rig, so a search for another cause would mislead
        found = [lighting, *check_spread(stack), *check_mask(stack)]
    else:
        stack, strayed, fits = with_strayed_leds(stack, solution, samples)
        misfit = likeliest(
            find_cause(stack, solution, samples, fits),
            _unexplained(residuals, solution.solver),
            _poorly_lit(residuals),
            _level_with_leds(solution),
        )
        misfit = misfit and _blaming_camera_file(misfit, stack)
        # After a misfit, the solver's distance is no ground to judge the light by.
        spread = check_spread(stack, None if misfit else solution.distance)
        found = [*([misfit] if misfit else []), *strayed, *exposure, *spread, *check_mask(stack)]
        found += check_fitted_model(stack, solution, found)
    found += check_coverage(stack.leds, solution.surface)
    if not solution.converged:
        cause = f"The solver {solution.solver} stopped before it converged, so the surface may be unfinished."
        remedy = Remedy(
            "Start it from a rough distance.", GiveDistance(), InTerminal("Or try another --solver.")
        )
        earlier.append(caution("not-converged", cause, remedy))
    if samples is None and not lighting:
        cause = (
            "The frames cannot check the calibration: too little of the subject is lit by four LEDs or more. "
            "A wrong order or a moved LED may go unnoticed."
        )
        earlier.append(
            caution("calibration-unchecked", cause, "Use four LEDs or more, all facing the subject.")
        )
    explained = any(notice.code != "far-island" for notice in as_notices(solution.warnings))
    if not solution.distance_measured and not explained:
        cause = f"The distance was not measured, so the model's size rests on {solution.distance:.0f} mm."
        earlier.append(caution("distance-given", cause, Remedy("Check that figure.", GiveDistance())))
    notices = as_notices([*found, *earlier])
    if worst(notices) is not Severity.FAULT:  # or else the solver's uncertainties mean nothing
        notices += tuple(filter(None, [check_distance(solution), check_shape(solution)]))
    sizes = tuple(typical_size(column) for column in residuals.T)
    notes = () if worst(notices) is Severity.FAULT else distance_notes(solution)
    return Diagnosis(notices, sizes, cross_checked=samples is not None, notes=notes)


def _blaming_camera_file(misfit: Notice, stack: Stack) -> Notice:
    """A camera matrix for another size of picture feigns all sorts of faults of the rig."""
    doubt = next((each for each in as_notices(stack.warnings) if each.code == "camera-doubtful"), None)
    if doubt is None or misfit.severity is not Severity.FAULT or misfit.code == "frame-order":
        return misfit
    cause = "The frames do not fit the calibration, most likely because they were resized since it was made."
    return fault("camera-mismatched", cause, doubt.remedy)


def _unexplained(residuals: Floats, solver: str) -> Notice | None:
    """A surface that does not render back into its photographs, with no one change of the rig to blame."""
    sizes = np.array([typical_size(column) for column in residuals.T])
    unfit = np.flatnonzero(sizes > _LARGEST_LED_RESIDUAL).tolist()
    if typical_size(residuals) > _LARGEST_RESIDUAL or unfit:
        unfit = unfit or [int(sizes.argmax())]
        remedy = Remedy(
            "Check that the frames are linear and in order, "
            "that the calibration is this rig's, and that the subject is still and not shiny or translucent."
        )
        if solver != "joint":
            other = f"First try the default solver: {solver} may have failed."
            remedy = Remedy(remedy, other, SolveAgain(solver="joint"))
        harmful = max(typical_size(residuals) / _LARGEST_RESIDUAL, sizes.max() / _LARGEST_LED_RESIDUAL)
        return Notice(
            "unexplained",
            Severity.FAULT if harmful > averaging(len(sizes)) else Severity.CAUTION,
            "The surface does not explain the photographs. "
            f"They differ from its rendering by {typical_size(residuals):.0%}, and by up to "
            f"{sizes.max():.0%} under {name_leds(unfit)}.",
            remedy,
            tuple(unfit),
        )
    return None


def _poorly_lit(residuals: Floats) -> Notice | None:
    unlit = float(np.mean(np.isfinite(residuals).sum(axis=1) < 3))
    return graded(
        "poorly-lit",
        unlit,
        f"Fewer than three LEDs light {unlit:.0%} of the subject. The shape is a guess there.",
        Remedy(
            "Turn the subject towards the camera, move it to where the beams meet, or keep the background "
            "out of the mask.",
            CorrectMask(),
        ),
    )


def _level_with_leds(solution: Solution) -> Notice | None:
    """A solver that has lost the distance tends to end in the plane of the LEDs, where anything fits."""
    surface = solution.surface
    centre = solution.distance * middle_ray(surface.K, surface.mask)
    to_leds = solution.leds.positions - centre
    cosines = -(to_leds @ centre) / (np.linalg.norm(to_leds, axis=1) * np.linalg.norm(centre))
    if np.median(cosines) > np.cos(np.radians(_MOST_GRAZING)):
        return None
    return fault(
        "level-with-leds",
        f"The surface came out level with the LEDs or in front of them, at {solution.distance:.0f} mm.",
        Remedy(
            "If the subject was there, move it back. If not, start from a rough distance.", GiveDistance()
        ),
    )
