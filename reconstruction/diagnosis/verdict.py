"""All checks of a finished scan, and one sentence that sums them up."""

from dataclasses import dataclass

import numpy as np

from reconstruction.diagnosis.causes import find_cause, overdetermined_samples
from reconstruction.diagnosis.findings import Finding, new_warnings
from reconstruction.diagnosis.residuals import matte_residuals, typical_size
from reconstruction.diagnosis.samples import spread_over
from reconstruction.diagnosis.stack_checks import stack_findings
from reconstruction.model import Floats, Solution, Stack
from reconstruction.model.camera import middle_ray
from reconstruction.wording import name_leds

_LARGEST_RESIDUAL = 0.08  # camera JPEGs of real skin reach about 5%
_LARGEST_LED_RESIDUAL = 0.2
_MOST_GRAZING = 80  # degrees between the camera and the median LED, seen from the subject
_FEWEST_PIXELS = 100
_MOST_UNLIT = 0.4  # of the subject


@dataclass(frozen=True)
class Diagnosis:
    verdict: str  # one or two sentences
    warnings: tuple[str, ...]  # all of them: the diagnosis's own, then the stack's and the solver's
    shoot_again: bool  # a fault was found, as opposed to a caveat
    residual_per_led: tuple[float, ...]  # median |photograph - matte rendering| / the pixel's brightest value
    suspect_leds: tuple[int, ...] = ()  # from 0

    @property
    def good(self) -> bool:
        """There is nothing to warn of."""
        return not self.warnings


def diagnose(stack: Stack, solution: Solution) -> Diagnosis:
    """Check the photographs, their fit to the calibration, and the surface's fit to them."""
    known = solution.surface.mask
    if (pixels := np.count_nonzero(known)) < _FEWEST_PIXELS:
        empty = Finding(f"the surface has only {pixels} pixels", "Check the mask and the calibration.")
        return _summed_up([empty], (*stack.warnings, *solution.warnings), np.zeros((0, len(stack.leds))))
    residuals = matte_residuals(stack, solution, *spread_over(known, 4000))
    samples = overdetermined_samples(stack, solution.surface)
    findings = stack_findings(stack, solution.distance)
    # A frame that is dark or repeated fits no rig, so a search for another cause would only mislead.
    if not any(finding.decisive for finding in findings):
        cause = find_cause(stack, solution, samples) if samples else None
        cause = cause or _unexplained(residuals, solution.solver) or _level_with_leds(solution)
        if cause:  # then the solver's distance is no ground to judge the light by
            findings = [cause, *stack_findings(stack)]
    caveats = [*stack.warnings, *solution.warnings]
    if not solution.converged and not any("converge" in warning for warning in solution.warnings):
        caveats.append(
            f"The solver {solution.solver} stopped before it converged, so the surface may be unfinished. "
            "Try another solver, or give a rough --distance."
        )
    return _summed_up(findings, tuple(caveats), residuals, cross_checked=samples is not None)


def _unexplained(residuals: Floats, solver: str) -> Finding | None:
    """A surface that does not render back into its photographs, with no one change of the rig to blame."""
    sizes = np.array([typical_size(column) for column in residuals.T])
    worst = np.flatnonzero(sizes > _LARGEST_LED_RESIDUAL).tolist()
    if typical_size(residuals) > _LARGEST_RESIDUAL or worst:
        worst = worst or [int(sizes.argmax())]
        return Finding(
            "the surface does not explain the photographs",
            f"They differ from its rendering by {typical_size(residuals):.0%}, and by up to "
            f"{sizes.max():.0%} under {name_leds(worst)}. Check that the frames are linear and in order, "
            "that the calibration is this rig's, and that the subject is still and not shiny or translucent."
            + ("" if solver == "joint" else f" First try the default solver: {solver} may have failed."),
            tuple(worst),
        )
    unlit = np.mean(np.isfinite(residuals).sum(axis=1) < 3)
    if unlit > _MOST_UNLIT:
        return Finding(
            f"fewer than three LEDs light {unlit:.0%} of the subject",
            "The shape is a guess there. Turn the subject towards the camera, move it to where the beams "
            "meet, or keep the background out of the mask.",
        )
    return None


def _level_with_leds(solution: Solution) -> Finding | None:
    """A solver that has lost the distance tends to end in the plane of the LEDs, where anything fits."""
    surface = solution.surface
    centre = solution.distance * middle_ray(surface.K, surface.mask)
    to_leds = solution.leds.positions - centre
    cosines = -(to_leds @ centre) / (np.linalg.norm(to_leds, axis=1) * np.linalg.norm(centre))
    if np.median(cosines) > np.cos(np.radians(_MOST_GRAZING)):
        return None
    return Finding(
        f"the surface came out level with the LEDs or in front of them, at {solution.distance:.0f} mm",
        "If the subject was there, move it back. If not, reconstruct with a rough --distance.",
    )


def _summed_up(
    findings: list[Finding], caveats: tuple[str, ...], residuals: Floats, *, cross_checked: bool = False
) -> Diagnosis:
    warnings = tuple(dict.fromkeys([*new_warnings(findings, caveats), *caveats]))
    # The corrections find faults too, such as movement. Their first sentence is the reason.
    urgent = [caveat.split(". ")[0] for caveat in caveats if "shoot again" in caveat.lower()]
    reasons = [
        *(finding.reason for finding in findings),
        *(reason[0].lower() + reason[1:] for reason in urgent),
    ]
    if reasons:
        verdict = f"Shoot again because {', and because '.join(reasons).rstrip('.')}."
    elif warnings:
        verdict = f"Read the warning{'s' * (len(warnings) > 1)} before you rely on this scan."
    elif cross_checked:
        verdict = "Good scan: the photographs fit the calibration and the surface."
    else:
        verdict = (
            "Good scan, as far as can be told: too little of it is lit by four LEDs or more to check the "
            "calibration against."
        )
    return Diagnosis(
        verdict=verdict,
        warnings=warnings,
        shoot_again=bool(reasons),
        residual_per_led=tuple(typical_size(column) for column in residuals.T),
        suspect_leds=tuple(sorted({led for finding in findings for led in finding.leds})),
    )
