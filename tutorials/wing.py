"""A glider wing with 39 parameters, simulated with AeroSandbox and NeuralFoil.

Nine parameters shape the planform, and five shape each of six sections. The wing flies
at a fixed speed and angle of attack; we want much lift and little drag.
"""

from collections.abc import Mapping

import aerosandbox as asb
import numpy as np

SPEED = 25.0  # m/s
ANGLE_OF_ATTACK = 3.0  # degrees
NUM_SECTIONS = 6

_PLANFORM = {
    "half_span": (3.0, 7.5),  # m
    "root_chord": (0.6, 1.4),  # m
    "inner_taper": (0.6, 1.0),  # chord at the first kink / root chord
    "middle_taper": (0.5, 1.0),
    "outer_taper": (0.3, 1.0),
    "first_kink": (0.2, 0.5),  # share of the half span
    "second_kink": (0.6, 0.9),
    "sweep": (0.0, 25.0),  # degrees
    "dihedral": (0.0, 10.0),  # degrees
}
_SECTION = {
    "twist": (-4.0, 5.0),  # degrees
    "front_camber": (-0.05, 0.2),  # Kulfan weights, as are the next three
    "rear_camber": (-0.05, 0.3),
    "front_thickness": (0.08, 0.25),
    "rear_thickness": (0.06, 0.25),
}
BOUNDS = _PLANFORM | {
    f"{name}_{i}": bounds for i in range(NUM_SECTIONS) for name, bounds in _SECTION.items()
}

# A wing with less lift, or more drag, than this is of no interest (newtons).
REFERENCE = {"lift": 0.0, "drag": 700.0}
WEIGHT = 2500  # N, of a light glider with its pilot
BASELINE = {name: (low + high) / 2 for name, (low, high) in BOUNDS.items()}  # the wing to beat


class _Section(asb.KulfanAirfoil):
    """An airfoil that is analysed once for both halves of the wing, which fly alike."""

    def __init__(self, camber: np.ndarray, thickness: np.ndarray) -> None:
        super().__init__("section", camber - thickness, camber + thickness)
        self._analyses = {}

    def get_aero_from_neuralfoil(self, alpha, Re, **options):
        key = (
            np.round(alpha, 9).item(),
            np.round(Re, 3).item(),
            np.round(options["mach"], 9).item(),
        )
        if key not in self._analyses:
            self._analyses[key] = super().get_aero_from_neuralfoil(alpha, Re, **options)
        return self._analyses[key]


def build_wing(p: Mapping[str, float]) -> asb.Wing:
    """Turn the parameters into a geometry."""
    kinks = [0.0, p["first_kink"], p["second_kink"], 1.0]
    chords = np.cumprod([p["root_chord"], p["inner_taper"], p["middle_taper"], p["outer_taper"]])
    stations = np.interp([0, 0.5, 1, 1.5, 2, 3], range(4), kinks)
    sections = []
    for i, station in enumerate(stations):
        camber = np.linspace(p[f"front_camber_{i}"], p[f"rear_camber_{i}"], 8)
        thickness = np.linspace(p[f"front_thickness_{i}"], p[f"rear_thickness_{i}"], 8)
        y = station * p["half_span"]
        x, z = y * np.tan(np.radians([p["sweep"], p["dihedral"]]))
        chord = np.interp(station, kinks, chords)
        sections.append(
            asb.WingXSec([x, y, z], chord, p[f"twist_{i}"], _Section(camber, thickness))
        )
    return asb.Wing(xsecs=sections, symmetric=True)


def simulate(parameters: Mapping[str, float]) -> dict[str, float]:
    """Return the wing's lift and drag in newtons."""
    analysis = asb.AeroBuildup(
        airplane=asb.Airplane(wings=[build_wing(parameters)]),
        op_point=asb.OperatingPoint(asb.Atmosphere(method="isa"), SPEED, ANGLE_OF_ATTACK),
    )
    forces = analysis.run()
    return {"lift": np.asarray(forces["L"]).item(), "drag": np.asarray(forces["D"]).item()}
