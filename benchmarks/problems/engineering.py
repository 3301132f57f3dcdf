"""Design problems from physics, whose fronts are not known."""

import numpy as np
from pymoo.problems.multi.welded_beam import WeldedBeam

from benchmarks.problems.base import Problem


def truss(bays: int = 10) -> Problem:
    """A steel cantilever truss: mass (kg) against tip deflection (mm), under a stress limit.

    Each square bay of one metre has five bars, whose areas lie between 1 and 40 cm².
    """
    nodes = np.array([[x, y] for x in range(bays + 1) for y in (0, 1)], dtype=float)
    pattern = [(0, 2), (1, 3), (2, 3), (0, 3), (1, 2)]
    bars = np.array([(2 * b + i, 2 * b + j) for b in range(bays) for i, j in pattern])
    span = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    length = np.linalg.norm(span, axis=1)
    strain = np.zeros((len(bars), len(nodes), 2))
    strain[np.arange(len(bars)), bars[:, 1]] = span / length[:, None] ** 2
    strain[np.arange(len(bars)), bars[:, 0]] = -span / length[:, None] ** 2
    strain = strain[:, 2:].reshape(len(bars), -1)  # the first two nodes are in the wall
    load = np.zeros(strain.shape[1])
    load[-1] = -2e4
    modulus = 210e9
    density = 7850
    allowed_stress = 150e6

    def function(X: np.ndarray) -> np.ndarray:
        volume = (1 + 39 * X) * 1e-4 * length
        stiffness = modulus * (strain.T * volume[:, None]) @ strain
        u = np.linalg.solve(stiffness, load)
        stress = modulus * np.abs(u @ strain.T).max(axis=1)
        mass = density * volume.sum(axis=1)
        return np.column_stack([mass, -1e3 * u[:, -1], stress / allowed_stress - 1])

    return Problem(len(bars), 2, function, reference=(1200.0, 60.0), num_constraints=1)


def antenna(pairs: int = 16) -> Problem:
    """A symmetric linear array: peak side lobe (dB) against directivity (-dBi).

    The variables are the gap before each element, in wavelengths, and its amplitude.
    """
    u = np.linspace(0, 1, 501)

    def function(X: np.ndarray) -> np.ndarray:
        gaps = 0.3 + 0.6 * X[:, :pairs]
        amplitude = 0.1 + 0.9 * X[:, pairs:]
        position = gaps.cumsum(axis=1) - gaps[:, :1] / 2
        field = (amplitude[..., None] * np.cos(2 * np.pi * position[..., None] * u)).sum(axis=1)
        power = (field / field[:, :1]) ** 2
        return 10 * np.log10(np.column_stack([power[:, u > 0.08].max(axis=1), power.mean(axis=1)]))

    return Problem(2 * pairs, 2, function, reference=(-8.0, -13.0))


def coating(layers: int = 24) -> Problem:
    """A heat mirror on glass: visible light reflected against infrared light let through.

    Layers of titania and silica alternate, each between 10 and 200 nm thick.
    """
    wavelength = np.r_[np.linspace(420, 680, 27), np.linspace(780, 1200, 43)]
    indices = np.resize([2.35, 1.46], layers)
    glass = 1.52

    def function(X: np.ndarray) -> np.ndarray:
        admittance = np.full((len(X), len(wavelength)), glass, dtype=complex)
        for n, thickness in zip(indices, 10 + 190 * X.T, strict=True):
            phase = 2 * np.pi * n * thickness[:, None] / wavelength
            cos = np.cos(phase)
            isin = 1j * np.sin(phase)
            admittance = (admittance * cos + n * isin) / (cos + admittance * isin / n)
        R = np.abs((1 - admittance) / (1 + admittance)) ** 2
        return np.column_stack([R[:, :27].mean(axis=1), 1 - R[:, 27:].mean(axis=1)])

    return Problem(layers, 2, function, reference=(1.0, 1.0))


def welded_beam() -> Problem:
    """Pymoo's welded beam: cost against deflection, under four constraints.

    The reference point is BoTorch's.
    """
    beam = WeldedBeam()

    def function(X: np.ndarray) -> np.ndarray:
        x = beam.xl + X * (beam.xu - beam.xl)
        return np.hstack(beam.evaluate(x, return_values_of=["F", "G"]))

    return Problem(4, 2, function, reference=(40.0, 0.015), num_constraints=4)
