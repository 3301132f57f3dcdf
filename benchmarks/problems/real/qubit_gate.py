"""The microwave pulse that flips a superconducting qubit, on QuTiP: error against duration.

The qubit is a transmon with three levels, so a short pulse leaks out of the lower two. The
variables are the two quadratures of the drive in each of twelve equal slices, and the pulse's
duration. The same pulse must serve when the qubit's frequency and the drive's strength drift.

The objectives are the error of the X gate, as the logarithm to base ten of the mean infidelity
over five drifts, and the duration (ns).
"""

import numpy as np

from benchmarks.problems.base import Opened, Problem
from benchmarks.problems.real.posing import scale, scale_tensor

SLICES = 12
LEVELS = 3
ANHARMONICITY = -0.25  # GHz
MAX_RABI = 0.08  # GHz
DURATION = (6.0, 40.0)
# The detuning (GHz), and the drive's strength over its nominal one.
DRIFTS = [(0.0, 1.0), (-2e-3, 1.0), (2e-3, 1.0), (0.0, 0.97), (0.0, 1.03)]
REFERENCE = (-0.5, 30.0)
IDEAL = (-3.2, 6.0)


def _error(v):
    """A model's sample of a gate may be larger than a real one can be, so it is scaled back."""
    parts = v["overlaps"]  # real and imaginary x drifts x 2 x 2
    size = parts.square().sum((-4, -2, -1))
    trace = (parts[..., 0, 0] + parts[..., 1, 1]).square().sum(-2)
    infidelity = 1 - (size + trace) / 6 / (size / 2).clamp_min(1)
    return infidelity.mean(-1).clamp_min(1e-5).log10()


def make() -> Problem:
    import qutip

    lower = qutip.destroy(LEVELS, dtype="dense")
    number = qutip.num(LEVELS, dtype="dense")
    in_phase = (lower + lower.dag()) / 2
    quadrature = 1j * (lower.dag() - lower) / 2
    at_rest = ANHARMONICITY / 2 * number * (number - 1)
    target = qutip.sigmax().full()

    def overlap(drives: list, step: float, detuning: float, strength: float) -> np.ndarray:
        gate = qutip.qeye(LEVELS)
        idle = at_rest + detuning * number
        for drive in drives:
            gate = (-2j * np.pi * step * (idle + strength * drive)).expm() @ gate
        return target @ gate.full()[:2, :2]

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        amplitudes = scale(x[:-1], (-MAX_RABI, MAX_RABI)).reshape(SLICES, 2).tolist()
        drives = [i * in_phase + q * quadrature for i, q in amplitudes]
        duration = float(scale(x[-1], DURATION))
        overlaps = [overlap(drives, duration / SLICES, *drift) for drift in DRIFTS]
        # The mean over all states of the qubit, in a form that allows for leakage.
        errors = [1 - (np.sum(np.abs(o) ** 2) + abs(o.trace()) ** 2) / 6 for o in overlaps]
        responses = {"overlaps": [np.real(overlaps), np.imag(overlaps)]}
        return np.array([np.log10(np.mean(errors)), duration]), responses

    derived = {"error": _error, "duration": lambda v: scale_tensor(v["x"][..., -1], DURATION)}
    opened = Opened(simulate, derived, "-error, -duration")
    return Problem(
        2 * SLICES + 1, 2, opened.function, opened=opened, reference=REFERENCE, ideal=IDEAL
    )
