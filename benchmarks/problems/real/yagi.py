"""A Yagi antenna for the 70 cm band, on the method of moments of NEC-2, through PyNEC.

The variables are the lengths of a reflector, a driven element and nine directors, and the ten
gaps between them. The antenna is in free space, and is fed from a 50 ohm line with no matching.

The objectives are the negative of the forward gain after the loss to mismatch (dBi), the strongest
lobe to the rear relative to the forward one (dB), and the length of the boom (m). The first two
are the worse of their values at the two edges of the band.
"""

import numpy as np

from benchmarks.problems.base import Opened, Problem
from benchmarks.problems.real.posing import scale, scale_tensor

DIRECTORS = 9
SEGMENTS = 7
BAND = (430.0, 440.0)  # MHz
WAVELENGTH = 0.6892  # metres, at the band's middle
RADIUS = 2e-3
LINE_IMPEDANCE = 50.0
# In wavelengths.
LENGTHS = np.array([(0.47, 0.54), (0.44, 0.5), *[(0.38, 0.46)] * DIRECTORS]).T
GAPS = np.array([(0.1, 0.3), (0.05, 0.25), *[(0.1, 0.4)] * (DIRECTORS - 1)]).T
AZIMUTH_STEP = 15  # degrees, in the plane of the elements
REAR = 105  # degrees from the boom
REFERENCE = (-9.0, -10.0, 2.2)
IDEAL = (-14.5, -32.0, 0.7)


def radiate(
    lengths: np.ndarray, positions: np.ndarray, driven: int, frequency: float
) -> tuple[complex, np.ndarray]:
    """The impedance at the feed, and the gains (dBi) from straight ahead to straight behind."""
    import PyNEC

    nec = PyNEC.nec_context()
    geometry = nec.get_geometry()
    for tag, (half, x) in enumerate(zip(lengths / 2, positions, strict=True), start=1):
        geometry.wire(tag, SEGMENTS, x, -half, 0, x, half, 0, RADIUS, 1, 1)
    nec.geometry_complete(0)
    nec.fr_card(0, 1, frequency, 0)
    nec.ex_card(0, driven + 1, SEGMENTS // 2 + 1, 0, 1, 0, 0, 0, 0, 0)
    nec.rp_card(0, 1, 180 // AZIMUTH_STEP + 1, 0, 0, 0, 0, 90, 0, 0, AZIMUTH_STEP, 0, 0)
    impedance = nec.get_input_parameters(0).get_impedance()[0]
    return complex(impedance), np.array(nec.get_radiation_pattern(0).get_gain()).ravel()


def make() -> Problem:
    elements = DIRECTORS + 2

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        lengths = WAVELENGTH * scale(x[:elements], LENGTHS)
        positions = WAVELENGTH * np.r_[0, scale(x[elements:], GAPS).cumsum()]
        results = [radiate(lengths, positions, 1, frequency) for frequency in BAND]
        edges = []
        for impedance, gains in results:
            reflected = abs((impedance - LINE_IMPEDANCE) / (impedance + LINE_IMPEDANCE)) ** 2
            forward = gains[0] + 10 * np.log10(1 - reflected)
            edges.append([-forward, gains[REAR // AZIMUTH_STEP :].max() - gains[0]])
        responses = {
            "impedance": [[impedance.real, impedance.imag] for impedance, _ in results],
            "forward": np.array([gains[0] for _, gains in results]),
            "rear": [gains[REAR // AZIMUTH_STEP :] for _, gains in results],
        }
        return np.array([*np.max(edges, axis=0), positions[-1]]), responses

    derived = {
        "resistance": "max(impedance[:, 0], 0.1)",
        "accepted": f"4 * {LINE_IMPEDANCE} * resistance"
        f" / ((resistance + {LINE_IMPEDANCE})**2 + impedance[:, 1]**2)",
        "gain": "min(forward + 10 * log10(accepted))",
        "lobe": lambda v: (v["rear"].amax(-1) - v["forward"]).amax(-1),
        "boom": lambda v: WAVELENGTH * scale_tensor(v["x"][..., elements:], GAPS).sum(-1),
    }
    opened = Opened(simulate, derived, "gain, -lobe, -boom")
    return Problem(
        2 * elements - 1, 3, opened.function, opened=opened, reference=REFERENCE, ideal=IDEAL
    )
