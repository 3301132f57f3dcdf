"""The dispatch of the IEEE 57-bus grid, solved by PYPOWER's Newton power flow.

The variables are the active and reactive power of six generators, the voltage of the seventh,
which balances the grid, the tap positions of 17 transformers and the steps of three capacitor
banks. The objectives are the fuel cost (k$/h), the losses (MW) and the root mean square
deviation of the voltages (%). The constraints keep every voltage within a tenth of nominal,
every branch within its rating, and the balancing generator within its range. The case has no
ratings, so they follow from its own flows. An evaluation crashes where the power flow does not
converge.
"""

import numpy as np
import torch

from benchmarks.problems.base import Opened, Problem
from benchmarks.problems.real.posing import level, scale

VOLTAGE = (0.98, 1.08)  # the set point, per unit
TAP = (0.9, 1.1)
TAP_POSITIONS = 17
BANK_STEP = 4.0  # Mvar
BANK_POSITIONS = 6
MAX_DEVIATION = 0.1  # per unit
RATING_MARGIN = 2.0  # times the flow of the published case
MIN_RATING = 100.0  # MVA
REFERENCE = (60.0, 45.0, 7.0)
IDEAL = (41.5, 10.0, 1.5)


def make() -> Problem:
    from pypower import idx_brch, idx_bus, idx_cost, idx_gen
    from pypower.api import bustypes, case57, ext2int, makeSbus, makeYbus, newtonpf, ppoption

    case = ext2int(case57())
    base, bus, gen, branch = (case[key] for key in ("baseMVA", "bus", "gen", "branch"))
    options = ppoption(VERBOSE=0, PF_MAX_IT=7, PF_TOL=1e-6)
    gen_bus = gen[:, idx_gen.GEN_BUS].astype(int)
    from_bus = branch[:, idx_brch.F_BUS].astype(int)
    transformers = np.flatnonzero(branch[:, idx_brch.TAP])
    banks = np.flatnonzero(bus[:, idx_bus.BS])
    capacity = gen[:, idx_gen.PMAX]
    prices = case["gencost"][:, idx_cost.COST :]
    edges = np.cumsum([len(gen) - 1, len(gen) - 1, 1, len(transformers), len(banks)])

    def solve() -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The voltages, the power (MW) put in at each bus, and each branch's flow (MVA)."""
        admittance, from_admittance, _ = makeYbus(base, bus, branch)
        start = np.full(len(bus), gen[0, idx_gen.VG], dtype=complex)
        start[gen_bus] = gen[:, idx_gen.VG]
        kinds = bustypes(bus, gen)
        v, converged, _ = newtonpf(admittance, makeSbus(base, bus, gen), start, *kinds, options)
        if not converged:
            return None
        injected = base * (v * np.conj(admittance @ v)).real
        return np.abs(v), injected, base * np.abs(v[from_bus] * (from_admittance @ v))

    rating = np.maximum(RATING_MARGIN * solve()[2], MIN_RATING)
    bus[gen_bus[1:], idx_bus.BUS_TYPE] = idx_bus.PQ

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        power, reactive, voltage, taps, steps = np.split(x, edges[:-1])
        gen[1:, idx_gen.PG] = power * capacity[1:]  # the first generator balances the grid
        gen[1:, idx_gen.QG] = reactive * gen[1:, idx_gen.QMAX]
        gen[:, idx_gen.VG] = scale(voltage, VOLTAGE)
        taps = level(taps, TAP_POSITIONS) / (TAP_POSITIONS - 1)
        branch[transformers, idx_brch.TAP] = scale(taps, TAP)
        bus[banks, idx_bus.BS] = BANK_STEP * level(steps, BANK_POSITIONS)
        solution = solve()
        if solution is None:
            return np.full(6, np.nan), {}
        voltage, injected, flow = solution
        output = (injected + bus[:, idx_bus.PD])[gen_bus]
        values = np.array(
            [
                np.polyval(prices.T, output).sum() / 1e3,
                injected.sum(),
                100 * np.sqrt(np.mean((voltage - 1) ** 2)),
                np.abs(voltage - 1).max() / MAX_DEVIATION - 1,
                (flow / rating).max() - 1,
                abs(2 * output[0] / capacity[0] - 1) - 1,
            ]
        )
        responses = {"voltage": voltage, "loading": flow / rating}
        return values, responses | {"balance": output[0], "losses": injected.sum()}

    def fuel(v):
        dispatched = v["x"][..., : edges[0]] * torch.from_numpy(capacity[1:])
        output = torch.cat([v["balance"].unsqueeze(-1), dispatched], dim=-1)
        square, linear, constant = torch.from_numpy(prices).T
        return (square * output**2 + linear * output + constant).sum(-1) / 1e3

    derived = {"fuel": fuel, "deviation": "100 * rms(voltage - 1)"}
    limits = [
        f"abs(voltage - 1) <= {MAX_DEVIATION}",
        "loading <= 1",
        f"abs(2 * balance / {capacity[0]} - 1) <= 1",
    ]
    opened = Opened(simulate, derived, "-fuel, -losses, -deviation", limits)
    levels = dict.fromkeys(range(edges[2], edges[3]), TAP_POSITIONS)
    levels |= dict.fromkeys(range(edges[3], edges[4]), BANK_POSITIONS)
    return Problem(
        int(edges[4]),
        3,
        opened.function,
        opened=opened,
        reference=REFERENCE,
        ideal=IDEAL,
        num_constraints=3,
        levels=levels,
    )
