"""A double Gauss camera lens of 50 mm at f/2.8, on Optiland, with five objectives.

The variables are nine curvatures, ten thicknesses and air gaps, and the shift of the sensor from
the paraxial focus. The last curvature is solved for the focal length. The glasses are fixed.

The objectives are the RMS spot radius in three colours (µm) on the axis and at 18 degrees, the
distortion (%), the length from the front to the sensor (mm) and the volume of glass (cm³). Every
element and gap needs an edge of 0.5 mm, and the back focus must be 20 mm. Each millimetre that is
missing adds 100% to every objective. A ray that misses a surface or is totally reflected is a
crash. Most of the box gives no usable image.
"""

import warnings

import numpy as np

from benchmarks.problems.base import Opened, Problem
from benchmarks.problems.real.posing import scale, scale_tensor

FOCAL_LENGTH = 50.0
F_NUMBER = 2.8
FIELD = 18.0
WAVELENGTHS = (0.4861, 0.5876, 0.6563)
MIN_EDGE = 0.5
MIN_BACK_FOCUS = 20.0
MAX_DEFOCUS = 1.0
# Each surface's bounds on curvature (1/mm), bounds on the distance to the next, and glass.
SURFACES = [
    ((0.015, 0.050), (2, 7), "N-SSK2"),
    ((-0.005, 0.025), (0.2, 4), None),
    ((0.030, 0.070), (2, 8), "N-SK2"),
    ((-0.020, 0.030), (1, 4), "F5"),
    ((0.045, 0.095), (3, 10), None),
    ((0.0, 0.0), (3, 10), None),  # the stop
    ((-0.095, -0.045), (1, 4), "F5"),
    ((-0.030, 0.020), (2, 8), "N-SK16"),
    ((-0.070, -0.030), (0.2, 4), None),
    ((-0.010, 0.020), (2, 7), "N-SK16"),
]
STOP = 6  # Optiland counts the object as surface 0
LAST = len(SURFACES) + 1
REFERENCE = (400.0, 800.0, 5.0, 100.0, 20.0)
IDEAL = (5.0, 15.0, 0.0, 50.0, 5.0)


def _build():
    from optiland.optic import Optic

    lens = Optic()
    lens.surfaces.add(index=0, thickness=np.inf)
    for index, (_, _, glass) in enumerate([*SURFACES, (None, None, None)], start=1):
        material = (glass, "schott") if glass else "air"
        radius = np.inf if index == STOP else 100.0
        lens.surfaces.add(
            index=index, radius=radius, thickness=5.0, material=material, is_stop=index == STOP
        )
    lens.surfaces.add(index=LAST + 1)
    lens.set_aperture("EPD", FOCAL_LENGTH / F_NUMBER)
    lens.fields.set_type("angle")
    lens.fields.add(y=0)
    lens.fields.add(y=FIELD)
    lens.wavelengths.add(WAVELENGTHS[1], is_primary=True)
    return lens


def _rays() -> list[np.ndarray]:
    """Field, pupil coordinates and wavelength, each of shape ``fields x colours x rays``.

    The rays are the chief ray, the upper and lower rim rays, and a Gaussian quadrature of half
    the pupil with equal weights.
    """
    radii = np.sqrt(0.5 + np.array([-0.5, 0.5]) / np.sqrt(3))
    arms = np.exp(1j * np.pi * (np.arange(4) - 1.5) / 4)
    pupil = np.r_[0, 1j, -1j, np.outer(radii, arms).ravel()]
    field, wavelength, pupil = np.meshgrid([0.0, 1.0], WAVELENGTHS, pupil, indexing="ij")
    return [field, pupil.real, pupil.imag, wavelength]


def make() -> Problem:
    lens = _build()
    field, pupil_x, pupil_y, wavelength = _rays()
    curved = [index for index in range(1, LAST) if index != STOP]
    bounds = [SURFACES[index - 1][0] for index in curved] + [gap for _, gap, _ in SURFACES]
    low, high = np.array([*bounds, (-MAX_DEFOCUS, MAX_DEFOCUS)]).T
    is_glass = np.array([glass is not None for _, _, glass in SURFACES])
    last_index = lens.surfaces.n(WAVELENGTHS[1])[LAST - 1].item()

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        curvatures, gaps, (defocus,) = np.split(scale(x, (low, high)), [len(curved), -1])
        for index, curvature in zip(curved, curvatures, strict=True):
            lens.updater.set_radius(1 / curvature if curvature else np.inf, index)
        for index, gap in enumerate(gaps, start=1):
            lens.surfaces[index].thickness = gap
        lens.updater.set_thickness(gaps[-1], LAST - 1)  # this slow call places all the surfaces
        heights, slopes = lens.paraxial.marginal_ray()
        height = heights[LAST].item()
        slope = slopes[LAST - 1].item()
        final_slope = -0.5 / F_NUMBER
        lens.updater.set_radius(
            height * (1 - last_index) / (last_index * slope - final_slope), LAST
        )
        back_focus = defocus - height / final_slope
        lens.updater.set_thickness(back_focus, LAST)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            rays = (a.ravel() for a in (0 * field, field, pupil_x, pupil_y, wavelength))
            image = lens.trace_generic(*rays)
        spots = (image.x + 1j * image.y).reshape(field.shape)
        if not np.isfinite(spots).all():
            return np.full(5, np.nan), {}
        centroids = 1j * spots[..., 3:].imag.mean(axis=(1, 2), keepdims=True)
        blur = 1e3 * np.sqrt(np.mean(np.abs(spots[..., 3:] - centroids) ** 2, axis=(1, 2)))
        distortion = 100 * (spots[1, 1, 0].imag / (FOCAL_LENGTH * np.tan(np.radians(FIELD))) - 1)
        y = lens.surfaces.y[1 : LAST + 1]
        z = lens.surfaces.z[1 : LAST + 1]
        edges = np.diff(z, axis=0).min(axis=1)
        reach = np.abs(y).max(axis=1)
        # An element is ground from a blank as wide as its wider face, and as thick as its thickest.
        blanks = np.pi * np.maximum(reach[:-1], reach[1:]) ** 2 * np.diff(z, axis=0).max(axis=1)
        missing = np.maximum(np.r_[MIN_EDGE - edges, MIN_BACK_FOCUS - back_focus], 0).sum()
        glass = blanks[is_glass].sum() / 1e3
        objectives = np.r_[blur, abs(distortion), gaps.sum() + back_focus, glass]
        errors = 1e3 * (spots[..., 3:] - centroids)
        responses = {"ray_errors": np.stack([errors.real, errors.imag], axis=1), "edges": edges}
        responses |= {"distortion": distortion, "back_focus": back_focus, "glass": glass}
        return objectives * (1 + missing), responses

    derived = {
        "settings": lambda v: scale_tensor(v["x"], (low, high)),
        "length": f"sum(settings[{len(curved)}:-1]) + back_focus",
        "centre_blur": "sqrt(2) * rms(ray_errors[0])",
        "edge_blur": "sqrt(2) * rms(ray_errors[1])",
        "factor": f"1 + sum(max({MIN_EDGE} - edges, 0)) + max({MIN_BACK_FOCUS} - back_focus, 0)",
    }
    terms = ["centre_blur", "edge_blur", "abs(distortion)", "length", "glass"]
    opened = Opened(simulate, derived, ", ".join(f"-factor * {term}" for term in terms))
    return Problem(
        len(low),
        5,
        opened.function,
        opened=opened,
        reference=REFERENCE,
        ideal=IDEAL,
    )
