"""An airliner's flexible wing, on OpenAeroStruct: fuel burn, wing mass and flight time.

A vortex lattice and a tubular spar are solved together on a coarse mesh. The variables are the
twist, chord, thickness-to-chord ratio and spar wall at six stations from tip to root, followed by
the span, sweep, dihedral, angle of attack, Mach number and air density of the cruise.

The objectives are the fuel for 9,000 km (t), the wing's mass (t) and the flight time (h). The
wing must carry the aircraft, and its spar must bear 2.5 times the cruise load. Each percent by
which either limit is missed adds 5% to every objective. An analysis that diverges is a crash.
"""

import numpy as np

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row, scale

STATIONS = 6
RANGE = 9e6
SPEED_OF_SOUND = 297.0
VISCOSITY = 1.44e-5
PENALTY = 5.0
# OpenAeroStruct's name of each variable, with its unit and bounds.
ALONG_SPAN = {
    "wing.twist_cp": ("deg", -2.0, 6.0),
    "wing.geometry.chord_cp": (None, np.linspace(2, 8, STATIONS), np.linspace(5, 14, STATIONS)),
    "wing.geometry.t_over_c_cp": (None, 0.08, 0.16),
    "wing.thickness_cp": ("m", 0.003, np.linspace(0.02, 0.08, STATIONS)),
}
OVERALL = {
    "wing.geometry.span": ("m", 45.0, 70.0),
    "wing.sweep": ("deg", 10.0, 40.0),
    "wing.geometry.dihedral": ("deg", 0.0, 8.0),
    "alpha": ("deg", 1.0, 7.0),
    "Mach_number": (None, 0.68, 0.86),
    "rho": ("kg/m**3", 0.3, 0.5),
}
FLIGHT = {
    "v": (250.0, "m/s"),
    "alpha": (4.0, "deg"),
    "beta": (0.0, "deg"),
    "Mach_number": (0.8, None),
    "re": (6e6, "1/m"),
    "rho": (0.38, "kg/m**3"),
    "CT": (0.53 / 3600, "1/s"),
    "R": (RANGE, "m"),
    "W0": (1.2e5, "kg"),
    "speed_of_sound": (SPEED_OF_SOUND, "m/s"),
    "load_factor": (1.0, None),
    "empty_cg": (np.zeros(3), "m"),
}
CONNECTIONS = {
    "coupled.wing": ["local_stiff_transformed", "nodes", "mesh"],
    "wing_perf": ["radius", "thickness", "nodes", "t_over_c"],
}
REFERENCE = (130.0, 50.0, 16.0)
IDEAL = (45.0, 8.0, 9.8)


def _build():
    import openmdao.api as om
    from openaerostruct.integration.aerostruct_groups import AerostructGeometry, AerostructPoint
    from openaerostruct.meshing.mesh_generator import generate_mesh

    planform = {"wing_type": "rect", "span": 60.0, "root_chord": 1.0, "symmetry": True}
    surface = {
        "name": "wing",
        "mesh": generate_mesh({"num_x": 2, "num_y": 2 * STATIONS + 1, **planform}),
        "symmetry": True,
        "S_ref_type": "wetted",
        "span": 60.0,
        "sweep": 25.0,
        "dihedral": 0.0,
        "twist_cp": np.zeros(STATIONS),
        "chord_cp": np.full(STATIONS, 7.0),
        "t_over_c_cp": np.full(STATIONS, 0.12),
        "thickness_cp": np.full(STATIONS, 0.03),
        "CL0": 0.0,
        "CD0": 0.012,
        "k_lam": 0.05,
        "c_max_t": 0.303,
        "with_viscous": True,
        "with_wave": True,
        "fem_model_type": "tube",
        "E": 70e9,
        "G": 30e9,
        "yield": 500e6,
        "safety_factor": 2.5,
        "mrho": 2.8e3,
        "fem_origin": 0.35,
        "wing_weight_ratio": 1.25,
        "struct_weight_relief": False,
        "distributed_fuel_weight": False,
        "exact_failure_constraint": True,
    }
    analysis = om.Problem(reports=False)
    model = analysis.model
    flight = om.IndepVarComp()
    for name, (value, units) in FLIGHT.items():
        flight.add_output(name, value, units=units)
    model.add_subsystem("flight", flight, promotes=["*"])
    model.add_subsystem("wing", AerostructGeometry(surface=surface))
    model.add_subsystem("cruise", AerostructPoint(surfaces=[surface]), promotes_inputs=list(FLIGHT))
    for target, names in CONNECTIONS.items():
        for name in names:
            model.connect(f"wing.{name}", f"cruise.{target}.{name}")
    for name in ("cg_location", "structural_mass"):
        model.connect(f"wing.{name}", f"cruise.total_perf.wing_{name}")
    analysis.setup(derivatives=False)
    model.cruise.coupled.nonlinear_solver.options.update({"rtol": 1e-4, "maxiter": 30})
    analysis.set_solver_print(-1)
    analysis.final_setup()
    return analysis


def make() -> Problem:
    from openmdao.api import AnalysisError

    analysis = _build()
    _, state, _ = analysis.model.get_nonlinear_vectors()
    cold_start = state.asarray(copy=True)

    def simulate(x: np.ndarray) -> np.ndarray:
        state.set_val(cold_start)  # a warm start would make a result depend on the one before
        along_span, overall = np.split(x, [len(ALONG_SPAN) * STATIONS])
        shares = [*along_span.reshape(-1, STATIONS), *overall]
        for (name, bounds), share in zip((ALONG_SPAN | OVERALL).items(), shares, strict=True):
            units, low, high = bounds
            analysis.set_val(name, scale(share, (low, high)), units=units)
        speed = SPEED_OF_SOUND * analysis["Mach_number"].item()
        analysis["v"], analysis["re"] = speed, analysis["rho"] * speed / VISCOSITY
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                analysis.run_model()
        except (AnalysisError, ValueError):  # SciPy refuses the NaN of a diverged iteration
            return np.full(3, np.nan)
        fuel = analysis["cruise.fuelburn"].item()
        mass = analysis["wing.structural_mass"].item()
        if not 0 < fuel < np.inf:  # the range equation has no answer without lift
            return np.full(3, np.nan)
        misses = [analysis["cruise.L_equals_W"].item(), analysis["cruise.wing_perf.failure"].max()]
        objectives = np.array([fuel / 1e3, mass / 1e3, RANGE / speed / 3600])
        return objectives * (1 + PENALTY * np.maximum(misses, 0).sum())

    return Problem(
        len(ALONG_SPAN) * STATIONS + len(OVERALL),
        3,
        each_row(simulate),
        reference=REFERENCE,
        ideal=IDEAL,
    )
