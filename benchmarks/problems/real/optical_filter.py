"""A dual-band filter on glass, analysed by the transfer matrices of `tmm`.

Thirteen layers of silica alternate with thirteen of a denser oxide. The variables are the 26
thicknesses and, for each dense layer, a choice among four oxides. The five objectives are the
mean share of the light that goes the wrong way in each band: through the filter in the three
blocked bands, and not through it in the two passed bands between them.
"""

import numpy as np

from benchmarks.problems.base import Opened, Problem
from benchmarks.problems.real.posing import level, scale

NUM_PAIRS = 13
THICKNESS = (10.0, 200.0)  # nm
# Cauchy's A and B (µm²), and the extinction coefficient at 400 nm, which fades towards the red.
SILICA = (1.448, 0.0036, 0.0)
OXIDES = {
    "tantala": (2.06, 0.025, 5e-4),
    "alumina": (1.62, 0.008, 0.0),
    "titania": (2.22, 0.055, 6e-3),
    "hafnia": (1.88, 0.013, 0.0),
}
GLASS = 1.52
BANDS = ((410, 440), (480, 510), (550, 580), (620, 660), (720, 780))  # nm
PASSED = np.array([False, True, False, True, False])
SAMPLES_PER_BAND = 4
REFERENCE = (0.6,) * len(BANDS)
IDEAL = (0.0,) * len(BANDS)


def make() -> Problem:
    from tmm import coh_tmm

    wavelengths = np.concatenate([np.linspace(*band, SAMPLES_PER_BAND) for band in BANDS])
    a, b, extinction = np.array([*OXIDES.values(), SILICA]).T[..., None]
    indices = a + b / (wavelengths / 1e3) ** 2 + 1j * extinction * np.exp((400 - wavelengths) / 60)
    layers = 2 * NUM_PAIRS

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        materials = np.full(layers, len(OXIDES))
        materials[1::2] = level(x[layers:], len(OXIDES))
        thickness = [np.inf, *scale(x[:layers], THICKNESS), np.inf]
        spectrum = [
            coh_tmm("s", [1.0, *n, GLASS], thickness, 0.0, wavelength)["T"]
            for n, wavelength in zip(indices[materials].T, wavelengths, strict=True)
        ]
        by_band = np.reshape(spectrum, (len(BANDS), -1))
        transmitted = by_band.mean(axis=1)
        return np.where(PASSED, 1 - transmitted, transmitted), {"spectrum": by_band}

    derived = {
        f"band{i}": f"1 - mean(spectrum[{i}])" if is_passed else f"mean(spectrum[{i}])"
        for i, is_passed in enumerate(PASSED)
    }
    opened = Opened(simulate, derived, ", ".join(f"-{name}" for name in derived))
    dim = layers + NUM_PAIRS
    choices = dict.fromkeys(range(layers, dim), len(OXIDES))
    return Problem(
        dim,
        len(BANDS),
        opened.function,
        opened=opened,
        reference=REFERENCE,
        ideal=IDEAL,
        choices=choices,
    )
