"""The report of one scan."""

import numpy as np

from reconstruction import display
from reconstruction.diagnosis import Diagnosis
from reconstruction.diagnosis.residuals import render_residuals
from reconstruction.forward.fitted import FittedSolution
from reconstruction.model import Floats, Solution, Stack, Surface
from reconstruction.report import charts
from reconstruction.report.charts import Legend
from reconstruction.report.page import Figure, render_page
from reconstruction.report.relighting import Relightable, relightable_surface, relighting_figure
from reconstruction.report.thumbnails import Crop, on_background

_MAP_SIDE, _FRAME_SIDE = 800, 260  # pixels
_RESIDUAL_VALUES = 120_000  # in all maps together
_RESIDUAL_LEGEND = Legend(-20, 20, display.BELOW_TO_ABOVE, "%")
_CLIPPED, _UNKNOWN = (255, 0, 255), (90, 94, 98)


def scan_pictures(stack: Stack, solution: Solution) -> dict[str, object]:
    """The part of the page that needs no diagnosis, and so can be made meanwhile."""
    surface, relightable = solution.surface, None
    if surface.mask.any():
        relightable = relightable_surface(surface, solution.distance, measured=solution.distance_measured)
    return {
        "relighting": relightable and relighting_figure(relightable),
        "maps": [*(_surface_maps(surface, relightable) if relightable else ()), _mask(stack)],
        "frames": _frames(stack),
    }


def scan_page(
    stack: Stack, solution: Solution, diagnosis: Diagnosis, *, title: str, settings: dict[str, str],
    pictures: dict[str, object] | None = None,
) -> str:  # fmt: skip
    """One HTML page with everything embedded. `settings` are listed as they are given."""
    return render_page(
        "scan.html",
        title=title,
        severity=diagnosis.severity,
        verdict=diagnosis.verdict,
        notices=diagnosis.notices,
        notes=diagnosis.notes,
        **(pictures or scan_pictures(stack, solution)),
        residual_maps=_residual_maps(stack, solution.binned or solution, diagnosis),
        residual_legend=_RESIDUAL_LEGEND,
        residual_chart=charts.bar_chart(
            [100 * residual for residual in diagnosis.residual_per_led],
            x_label="LED",
            y_label="median residual, %",
            flagged=diagnosis.suspect_leds,
        ),
        convergence_chart=charts.line_chart(
            solution.energies, x_label="iteration", y_label="energy per pixel"
        ),
        measurements=_measurements(stack, solution),
        corrections=stack.corrections,
        settings=settings,
    )


def _surface_maps(surface: Surface, relightable: Relightable) -> list[Figure]:
    crop = Crop.around(surface.mask, _MAP_SIDE)
    depth = crop(surface.depth)
    known = np.isfinite(depth)
    if not known.any():
        return []
    near, far = np.percentile(depth[known], [0.1, 99.5])
    far = max(far, near + 0.4)  # a flat subject still gets a scale that can be read
    maps = [
        Figure(
            display.scale_colours(depth, near, far, display.COLD_TO_WARM[::-1]),
            "Depth from the camera",
            Legend(near, far, display.COLD_TO_WARM[::-1], " mm"),
        ),
    ]
    if surface.confidence is not None:
        colours = display.scale_colours(crop(surface.confidence), 0, 1, display.POOR_TO_GOOD)
        caption = "Confidence, from a guess (0) to well measured (1)"
        maps.append(Figure(colours, caption, Legend(0, 1, display.POOR_TO_GOOD)))
    if surface.depth_sigma is not None:
        sigma, scale = crop(surface.depth_sigma), display.POOR_TO_GOOD[::-1]
        most = float(np.percentile(sigma[known], 95))
        caption = "Uncertainty of the depth: one standard deviation, apart from that of the distance"
        maps.append(
            Figure(display.scale_colours(sigma, 0, most, scale), caption, Legend(0, most, scale, " mm"))
        )
    return [
        Figure(relightable.small.colours, "Albedo, scaled for display"),
        Figure(
            relightable.small.painted(display.normal_colours),
            "Normals (OpenGL: red right, green up, blue towards the camera)",
        ),
        *(Figure(on_background(each.colours, known), each.caption, each.legend) for each in maps),
    ]


def _light_colour(stack: Stack) -> Floats:
    """(C,) the LEDs' mean colour. RAW frames look green until they are divided by it."""
    colour = stack.leds.channel_intensities(stack.images.shape[-1]).mean(axis=0)
    return (colour / colour.mean()).astype(np.float32)


def _mask(stack: Stack) -> Figure:
    """The whole frame, brightened so that anything the mask has missed can be seen."""
    step = max(stack.mask.shape) // _MAP_SIDE + 1
    mask, lit = stack.mask[::step, ::step], stack.images[:, ::step].max(axis=0)
    colours = display.albedo_colours(lit[:, ::step] / _light_colour(stack), stack.colour_matrix, mask)
    colours = np.where(mask[..., None], colours, colours // 2 + np.array([10, 40, 110], np.uint8))
    return Figure(colours, "Mask, on the whole frame: what is tinted blue was left out")


def _frames(stack: Stack) -> list[Figure]:
    crop = Crop.around(stack.mask, _FRAME_SIDE)
    images = np.stack([crop(image) for image in stack.images]) / _light_colour(stack)
    images = display.linear_srgb(images, stack.colour_matrix)
    white = display.white_level(images.max(axis=0), crop(stack.mask))
    frames = []
    for led, image in enumerate(images):
        colours = display.linear_colours(image, white)
        colours[crop(stack.clipped(led)) & crop(stack.mask)] = _CLIPPED
        frames.append(Figure(colours, f"LED {led + 1}"))
    return frames


def _residual_maps(stack: Stack, solution: Solution, diagnosis: Diagnosis) -> list[Figure]:
    mask = solution.surface.mask
    crop = Crop.around(mask, int((_RESIDUAL_VALUES / len(stack.leds)) ** 0.5))
    known = crop(mask)
    rows, columns = (
        crop(index)[known] for index in np.broadcast_arrays(*np.indices(mask.shape, sparse=True))
    )
    maps, legend = [], _RESIDUAL_LEGEND
    for led, residuals in enumerate(100 * render_residuals(stack, solution, rows, columns).T):
        colours = np.zeros((*known.shape, 3), np.uint8)
        scaled = display.scale_colours(residuals, legend.low, legend.high, legend.scale)
        colours[known] = np.where(np.isfinite(residuals)[:, None], scaled, _UNKNOWN)
        caption = f"LED {led + 1}: {diagnosis.residual_per_led[led]:.1%}"
        maps.append(Figure(on_background(colours, known), caption))
    return maps


def _measurements(stack: Stack, solution: Solution) -> dict[str, str]:
    surface = solution.surface
    rows = {}
    if surface.mask.any():
        distance = solution.distance
        rows["Distance"] = f"{distance:.1f} mm"
        if not solution.distance_measured:
            rows["Distance"] += " (assumed, not measured: all sizes scale with it)"
        elif solution.distance_uncertainty is not None:
            rows["Distance"] += f" ± {solution.distance_uncertainty:.2g} mm"
        rows["One pixel"] = f"{distance / surface.K[0, 0]:.3g} mm"
    rows["Pixels"] = "{:,} on a grid of {} × {}".format(
        np.count_nonzero(surface.mask), *surface.depth.shape[::-1]
    )
    outcome = "converged" if solution.converged else "did not converge"
    rows["Solver"] = f"{solution.solver}, {outcome} in {solution.seconds:.1f} s"
    if isinstance(solution, FittedSolution):
        rows["Stopped because"] = solution.termination.value
        rows["Objective per pixel, where the light was fitted"] = ", ".join(
            f"{term} {cost:.3f}" for term, cost in solution.costs.items()
        )
    factors = solution.leds.intensities.mean(axis=1) / stack.leds.intensities.mean(axis=1)
    if not np.allclose(factors, 1):
        changes = enumerate(factors / np.median(factors) - 1, start=1)
        rows["Refined intensities" if solution.intensities_refined else "Frame gains"] = ", ".join(
            f"LED {led} {change:+.1%}" for led, change in changes
        )
    return rows
