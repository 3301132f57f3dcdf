"""A glider wing with 39 parameters, simulated with AeroSandbox and NeuralFoil.

Nine parameters shape the planform, and five shape each of six sections. The wing flies
at a fixed speed and angle of attack; we want much lift and little drag. `simulate` gives those
two numbers, and `simulate_span` the loads along the span from which the lift follows.
"""

from collections.abc import Mapping

import aerosandbox as asb
import numpy as np

SPEED = 25.0  # m/s
ANGLE_OF_ATTACK = 3.0  # degrees
NUM_SECTIONS = 6
NUM_STRIPS = 20  # of equal width, from the root to the tip

_FLIGHT = asb.OperatingPoint(asb.Atmosphere(method="isa"), SPEED, ANGLE_OF_ATTACK)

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

MOST_DRAG = 700  # N; a wing with more is of no interest
WEIGHT = 2500  # N, of a light glider with its pilot
LOAD_FACTOR = 5.3  # of the hardest pull-up, over level flight
CAP_WIDTH = 0.15  # of the spar's two caps, as a share of the chord
CAP_THICKNESS = 0.004  # m
ALLOWED_STRESS = 300  # MPa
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

    def lift_coefficient(self) -> float:
        """The mean over the analyses so far."""
        return np.mean([analysis["CL"] for analysis in self._analyses.values()])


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
    return _fly(build_wing(parameters))


def simulate_span(parameters: Mapping[str, float]) -> dict[str, float | np.ndarray]:
    """Return the drag (N), and each strip's load (N/m) and spar stress (MPa)."""
    wing = build_wing(parameters)
    forces = _fly(wing)
    width = parameters["half_span"] / NUM_STRIPS
    y = width * (np.arange(NUM_STRIPS) + 0.5)

    def along_span(values: list[float]) -> np.ndarray:
        return np.interp(y, [section.xyz_le[1] for section in wing.xsecs], values)

    chord = along_span([section.chord for section in wing.xsecs])
    coefficient = along_span([section.airfoil.lift_coefficient() for section in wing.xsecs])
    depth = chord * along_span([section.airfoil.max_thickness() for section in wing.xsecs])

    # After Schrenk: half of each section's own lift stays, and the rest is spread as an ellipse.
    own_load = _FLIGHT.dynamic_pressure() * chord * coefficient / 2
    ellipse = np.sqrt(1 - (y / parameters["half_span"]) ** 2)
    rest = forces["lift"] / 2 / width - own_load.sum()
    load = own_load + rest * ellipse / ellipse.sum()

    inner_edges = y - width / 2
    arms = (y - inner_edges[:, None]).clip(0)
    moment = LOAD_FACTOR * width * arms @ load
    stress = moment / (depth * CAP_WIDTH * chord * CAP_THICKNESS) / 1e6
    return {"drag": forces["drag"], "load": load, "stress": stress}


def _fly(wing: asb.Wing) -> dict[str, float]:
    forces = asb.AeroBuildup(asb.Airplane(wings=[wing]), _FLIGHT).run()
    return {"lift": np.asarray(forces["L"]).item(), "drag": np.asarray(forces["D"]).item()}
