"""The microwave pulse that flips a superconducting qubit, on QuTiP: error against duration.

The qubit is a transmon with three levels, so a short pulse leaks out of the lower two. The
variables are the two quadratures of the drive in each of twelve equal slices, and the pulse's
duration. The same pulse must serve when the qubit's frequency and the drive's strength drift.

The objectives are the error of the X gate, as the logarithm to base ten of the mean infidelity
over five drifts, and the duration (ns).
"""

import numpy as np

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row, scale

SLICES, LEVELS = 12, 3
ANHARMONICITY, MAX_RABI = -0.25, 0.08  # GHz
DURATION = (6.0, 40.0)
# The detuning (GHz), and the drive's strength over its nominal one.
DRIFTS = [(0.0, 1.0), (-2e-3, 1.0), (2e-3, 1.0), (0.0, 0.97), (0.0, 1.03)]
REFERENCE = (-0.5, 30.0)
IDEAL = (-3.2, 6.0)


def make() -> Problem:
    import qutip

    lower, number = qutip.destroy(LEVELS, dtype="dense"), qutip.num(LEVELS, dtype="dense")
    in_phase, quadrature = (lower + lower.dag()) / 2, 1j * (lower.dag() - lower) / 2
    at_rest = ANHARMONICITY / 2 * number * (number - 1)
    target = qutip.sigmax().full()

    def infidelity(drives: list, step: float, detuning: float, strength: float) -> float:
        gate, idle = qutip.qeye(LEVELS), at_rest + detuning * number
        for drive in drives:
            gate = (-2j * np.pi * step * (idle + strength * drive)).expm() @ gate
        overlap = target @ gate.full()[:2, :2]
        # The mean over all states of the qubit, in a form that allows for leakage.
        return 1 - (np.sum(np.abs(overlap) ** 2) + abs(overlap.trace()) ** 2) / 6

    def simulate(x: np.ndarray) -> np.ndarray:
        amplitudes = scale(x[:-1], (-MAX_RABI, MAX_RABI)).reshape(SLICES, 2).tolist()
        drives = [i * in_phase + q * quadrature for i, q in amplitudes]
        duration = float(scale(x[-1], DURATION))
        errors = [infidelity(drives, duration / SLICES, *drift) for drift in DRIFTS]
        return np.array([np.log10(np.mean(errors)), duration])

    return Problem(2 * SLICES + 1, 2, each_row(simulate), reference=REFERENCE, ideal=IDEAL)
