"""The removal of nitric oxide from flue gas by staged ammonia injection, on Cantera.

The gas holds 400 ppm of NO, and cools as it passes through six plug-flow zones. Each zone has
four variables: the fall in temperature before it, its residence time, and its doses of ammonia
and of hydrogen, which shifts the narrow window of temperature in which ammonia reduces NO. The
kinetics are the carbon-free part of the mechanism of Alzueta and others, which comes with Cantera.

The objectives are the NO and NO2 that leave (ppm), the reagents used (moles for a mole of NO) and
the total residence time (s), which sets the size of the duct. The two constraints limit the
ammonia that slips through and the nitrous oxide that forms (ppm).
"""

import numpy as np

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row, scale

ZONES = 6
MECHANISM = "example_data/ammonia-CO-H2-Alzueta-2023.yaml"
INLET_TEMPERATURE = 1400.0
INLET_NO = 400e-6
FLUE_GAS = {"N2": 0.86 - INLET_NO, "H2O": 0.10, "O2": 0.04, "NO": INLET_NO}
# The fall in temperature (K), the residence time (s), and ammonia and hydrogen over the inlet's NO.
LOW = np.array([0.0, 0.005, 0.0, 0.0])
HIGH = np.array([130.0, 0.15, 0.6, 0.4])
MAX_SLIP = 10.0
MAX_NITROUS_OXIDE = 15.0
REFERENCE = (350.0, 4.0, 0.9)
IDEAL = (30.0, 0.6, 0.05)


def make() -> Problem:
    import cantera as ct

    full = ct.Solution(MECHANISM, transport_model=None)
    species = [s for s in full.species() if "C" not in s.composition]
    names = {s.name for s in species}
    reactions = [r for r in full.reactions() if names >= {*r.reactants, *r.products}]
    gas = ct.Solution(thermo="ideal-gas", kinetics="gas", species=species, reactions=reactions)
    reagents = [gas.species_index(name) for name in ("NH3", "H2")]

    def simulate(x: np.ndarray) -> np.ndarray:
        zones = scale(x.reshape(ZONES, -1), (LOW, HIGH))
        gas.TPX = INLET_TEMPERATURE, ct.one_atm, FLUE_GAS
        for cooling, time, *doses in zones:
            mixture = gas.X
            mixture[reagents] += INLET_NO * np.array(doses)
            gas.TPX = gas.T - cooling, ct.one_atm, mixture
            network = ct.ReactorNet(
                [ct.IdealGasConstPressureReactor(gas, energy="off", clone=False)]
            )
            network.rtol = 1e-5
            network.atol = 1e-11
            network.advance(time)
        no, no2, slip, nitrous_oxide = 1e6 * gas["NO", "NO2", "NH3", "N2O"].X
        objectives = [no + no2, zones[:, 2:].sum(), zones[:, 1].sum()]
        return np.array([*objectives, slip - MAX_SLIP, nitrous_oxide - MAX_NITROUS_OXIDE])

    return Problem(
        ZONES * len(LOW),
        3,
        each_row(simulate),
        reference=REFERENCE,
        ideal=IDEAL,
        num_constraints=2,
    )
