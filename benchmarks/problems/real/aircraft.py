"""An electric survey drone, analysed by AeroSandbox's vortex lattice and a beam model.

Six wing stations each have a chord, a twist, an airfoil thickness and the wall thickness of a
tubular carbon spar that fills the airfoil. Ten more variables set the planform, the tail, the
loading and the angle of attack. The drone flies at the speed at which its lift equals its weight.

The seven objectives are the take-off mass (kg), the span (m), the stall speed (m/s), the tip's
deflection in a pull-up (% of the half span), and the inverses of the cruise speed (s/km), the
endurance (1/h) and the payload (1/kg). All grow steeply when the spar is overstrained, a section
is too near its stall, the elevator cannot trim the drone, or the static margin is too small.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row, penalty, scale

STATIONS = np.sin(np.linspace(0, np.pi / 2, 6))  # shares of the half span
SECTION = {
    "chord": (0.12, 0.45),  # m
    "twist": (-2.0, 4.0),  # degrees
    "thickness": (0.08, 0.18),  # share of the chord
    "wall": (0.4e-3, 2.5e-3),  # m
}
LAYOUT = {
    "half_span": (1.2, 3.0),  # m
    "sweep": (0.0, 8.0),  # degrees, as are the next three
    "dihedral": (0.0, 6.0),
    "alpha": (2.0, 8.0),
    "tail_incidence": (-6.0, 2.0),
    "tail_arm": (0.8, 1.8),  # m
    "tail_area": (0.08, 0.3),  # m²
    "balance": (0.2, 0.5),  # centre of gravity, as a share of the mean chord
    "battery": (1.0, 8.0),  # kg
    "payload": (1.0, 6.0),  # kg
}
AIR_DENSITY = 1.225
VISCOSITY = 1.46e-5
GRAVITY = 9.81
MODULUS = 110e9
CARBON_DENSITY = 1600.0
MAX_STRAIN = 0.004
LOAD_FACTOR = 4.0
SKIN_MASS = 1.2  # kg/m²
BOOM_MASS = 0.3  # kg/m
FIXED_MASS = 2.0  # kg
FUSELAGE_DRAG_AREA = 0.006  # m²
EFFICIENCY = 0.6
AVIONICS_POWER = 15.0  # W
BATTERY_ENERGY = 180.0  # Wh/kg
STALL_LIFT = 1.3
MAX_CRUISE_LIFT = 1.0
MAX_TRIM_LIFT = 0.3
MIN_STATIC_MARGIN = 0.05
REFERENCE = (20.0, 6.5, 18.0, 15.0, 80.0, 1.0, 0.6)
IDEAL = (5.0, 2.4, 7.0, 0.2, 18.0, 0.08, 0.16)


def make() -> Problem:
    import aerosandbox as asb

    airfoil = asb.Airfoil("naca0012")
    atmosphere = asb.Atmosphere(method="isa")
    strips = len(STATIONS) - 1

    def surface(quarter_chord: np.ndarray, chord: np.ndarray, twist: np.ndarray) -> asb.Wing:
        leading_edge = quarter_chord - np.outer(chord / 4, [1, 0, 0])
        sections = zip(leading_edge, chord, twist, strict=True)
        return asb.Wing(xsecs=[asb.WingXSec(*s, airfoil) for s in sections], symmetric=True)

    def simulate(x: np.ndarray) -> np.ndarray:
        sections = x[: -len(LAYOUT)].reshape(len(SECTION), -1)
        layout = x[-len(LAYOUT) :]
        chord, twist, thickness, wall = map(scale, sections, SECTION.values())
        p = dict(zip(LAYOUT, map(scale, layout, LAYOUT.values()), strict=True))
        y = STATIONS * p["half_span"]
        aft, up = np.tan(np.radians([p["sweep"], p["dihedral"]]))
        strip_chord = (chord[1:] + chord[:-1]) / 2
        strip_area = strip_chord * np.diff(y)
        area = 2 * strip_area.sum()
        mean_chord = area / (2 * p["half_span"])
        wing_centre = 2 * aft * np.trapezoid(chord * y, y) / area
        centre_of_gravity = wing_centre + (p["balance"] - 0.25) * mean_chord
        tail_chord = np.sqrt(p["tail_area"]) / 2
        tail = np.array([[wing_centre + p["tail_arm"], side, 0.4] for side in (0, 2 * tail_chord)])
        wings = [
            surface(np.outer(y, [aft, 1, up]), chord, twist),
            surface(tail, np.full(2, tail_chord), np.full(2, p["tail_incidence"])),
        ]
        drone = asb.Airplane(wings=wings, s_ref=area, c_ref=mean_chord, b_ref=2 * p["half_span"])
        lattice = asb.VortexLatticeMethod(
            drone,
            asb.OperatingPoint(atmosphere, 1.0, p["alpha"]),
            xyz_ref=[centre_of_gravity, 0, 0],
            spanwise_resolution=1,
            chordwise_resolution=1,
        )
        aero = lattice.run()

        radius = 0.45 * thickness * chord
        spar = 2 * CARBON_DENSITY * np.trapezoid(2 * np.pi * radius * wall, y)
        airframe = spar + SKIN_MASS * (area + p["tail_area"]) + BOOM_MASS * p["tail_arm"]
        mass = FIXED_MASS + airframe + p["battery"] + p["payload"]
        lift = max(aero["CL"], 0.02)  # a wing that barely lifts flies very fast
        pressure = mass * GRAVITY / (area * lift)
        speed = np.sqrt(2 * pressure / AIR_DENSITY)
        strip_lift = lattice.forces_geometry[:strips, 2] / (AIR_DENSITY / 2 * strip_area)
        peak_lift = np.abs(strip_lift).max()

        friction = 0.074 * (speed * strip_chord / VISCOSITY) ** -0.2
        t = (thickness[1:] + thickness[:-1]) / 2
        profile = 2 * friction * (1 + 2 * t + 60 * t**4) + 0.006 * strip_lift**2  # Hoerner
        drag_area = 2 * profile @ strip_area + 0.012 * p["tail_area"] + FUSELAGE_DRAG_AREA
        power = pressure * (drag_area + aero["CD"] * area) * speed / EFFICIENCY + AVIONICS_POWER

        arm = np.maximum((y[1:] + y[:-1]) / 2 - y[:, None], 0)
        moment = LOAD_FACTOR * pressure * arm @ (strip_lift * strip_area)
        curvature = moment / (MODULUS * np.pi * radius**3 * wall)
        deflection = np.trapezoid(cumulative_trapezoid(curvature, y, initial=0), y)

        tail_volume = p["tail_area"] * p["tail_arm"] / (area * mean_chord)
        static_margin = 0.25 + 0.5 * tail_volume - p["balance"]  # downwash halves the tail's effect
        factor = penalty(
            np.abs(curvature * radius).max() / MAX_STRAIN,
            peak_lift / MAX_CRUISE_LIFT,
            abs(aero["Cm"]) / tail_volume / MAX_TRIM_LIFT,
            1 + (MIN_STATIC_MARGIN - static_margin) / 0.25,
        )
        return factor * np.array(
            [
                mass,
                2 * p["half_span"],
                speed * np.sqrt(peak_lift / STALL_LIFT),
                100 * abs(deflection) / p["half_span"],
                1e3 / speed,
                power / (BATTERY_ENERGY * p["battery"]),
                1 / p["payload"],
            ]
        )

    return Problem(
        len(SECTION) * len(STATIONS) + len(LAYOUT),
        7,
        each_row(simulate),
        reference=REFERENCE,
        ideal=IDEAL,
    )
