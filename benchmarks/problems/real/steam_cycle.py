"""The heat balance of a steam power plant, on CoolProp's water: heat rate against capital cost.

The cycle has one reheat and eight feedwater heaters. The first heater takes its steam before the
reheater, and the fourth is open. The others are closed, and each drains into the next. The
variables are the pressure and temperature of the live and of the reheated steam, the condenser's
approach, the ratios between the pressures of the bleeds, and each closed heater's terminal
difference and drain approach.

The objectives are the heat rate (MJ/kWh) and the cost of the plant (thousands for a kW). Both are
multiplied by a penalty for wet steam in the last stage of the turbine. An evaluation crashes where
the balance has no solution, because a bleed is too cold to heat the water that it meets.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row, penalty, scale

HEATERS = 8
OPEN = 3
# The live steam's pressure (Pa) and temperature (K), the reheat's pressure over that and its
# temperature, and the condenser's approach (K).
LOW = np.array([14e6, 793.0, 0.14, 793.0, 2.0])
HIGH = np.array([30e6, 893.0, 0.32, 893.0, 14.0])
BLEED_RATIO = (0.3, 0.7)
TERMINAL_DIFFERENCE = (1.0, 10.0)
DRAIN_APPROACH = (3.0, 15.0)
COOLING_WATER = 293.0  # K
COOLING_RANGE = 10.0  # K
TURBINE_EFFICIENCY = 0.9
PUMP_EFFICIENCY = 0.82
BOILER_EFFICIENCY = 0.92
REHEATER_LOSS = 0.08
MAX_WETNESS = 0.1
TRANSFER = 3e3  # W/m²K
# For a square metre: the condenser, and the heaters before and after the feed pump.
CONDENSER_PRICE = 900.0
LOW_PRESSURE_PRICE = 1200.0
HIGH_PRESSURE_PRICE = 3000.0
BOILER_PRICE = 0.25  # for a watt of heat
TURBINE_PRICE = 0.35  # for a watt of work
REFERENCE = (8.6, 1.1)
IDEAL = (7.8, 0.9)


@dataclass(frozen=True)
class Balance:
    """For a kg/s of live steam, in watts. `exchangers` is their cost."""

    work: float
    heat_in: float
    heat_out: float
    wetness: float
    exchangers: float


def _water(wanted: str, *state: str | float) -> float:
    from CoolProp.CoolProp import PropsSI

    return PropsSI(wanted, *state, "IF97::Water")


def _enthalpy(pressure: float, temperature: float) -> float:
    return _water("H", "P", pressure, "T", temperature)


def _expanded(enthalpy: float, start: float, end: float) -> float:
    ideal = _water("H", "P", end, "S", _water("S", "P", start, "H", enthalpy))
    return enthalpy - TURBINE_EFFICIENCY * (enthalpy - ideal)


def _pump_work(start: float, end: float) -> float:
    return (end - start) / _water("D", "P", start, "Q", 0) / PUMP_EFFICIENCY


def _area(duty: float, one_end: float, other_end: float) -> float:
    """From the differences in temperature at the two ends, by Chen's form of their mean."""
    return duty / TRANSFER / np.cbrt(one_end * other_end * (one_end + other_end) / 2)


def balance(x: np.ndarray) -> Balance | None:
    """The heaters are numbered from the boiler down. Returns None if there is no solution."""
    main, ratios, terminal, approach = np.split(x, len(LOW) + (HEATERS - 1) * np.arange(3))
    top, live_temperature, reheat_ratio, reheat_temperature, condenser = scale(main, (LOW, HIGH))
    bleeds = top * reheat_ratio * np.r_[1, scale(ratios, BLEED_RATIO).cumprod()]
    terminal = np.insert(scale(terminal, TERMINAL_DIFFERENCE), OPEN, 0)
    approach = np.insert(scale(approach, DRAIN_APPROACH), OPEN, 0)
    condensing = COOLING_WATER + COOLING_RANGE + condenser
    vacuum = _water("P", "T", condensing, "Q", 0)
    if bleeds[-1] <= vacuum:
        return None
    boiling = np.array([_water("T", "P", pressure, "Q", 0) for pressure in bleeds])
    leaving = boiling - terminal
    entering = np.r_[leaving[1:], condensing]
    if (leaving <= entering).any():
        return None

    live = _enthalpy(top, live_temperature)
    hot = (1 - REHEATER_LOSS) * bleeds[0]
    reheated = _enthalpy(hot, reheat_temperature)
    steam = [_expanded(live, top, bleeds[0])]
    *steam, exhaust = steam + [_expanded(reheated, hot, p) for p in [*bleeds[1:], vacuum]]
    condensate, deaerated = (_water("H", "P", p, "Q", 0) for p in (vacuum, bleeds[OPEN]))
    feed_pump = _pump_work(bleeds[OPEN], top)
    condensate_pump = _pump_work(vacuum, bleeds[OPEN])
    outlets = [
        deaerated if i == OPEN else _enthalpy(top if i < OPEN else bleeds[OPEN], leaving[i])
        for i in range(HEATERS)
    ]
    inlets = [*outlets[1:], condensate + condensate_pump]
    inlets[OPEN - 1] += feed_pump

    flows = np.zeros(HEATERS)
    feed = 1.0
    drain = 0.0
    drain_enthalpy = 0.0
    exchangers = 0.0
    for i in range(HEATERS):
        duty = feed * (outlets[i] - inlets[i])
        if i == OPEN:
            flows[i] = (duty - drain * (drain_enthalpy - inlets[i])) / (steam[i] - inlets[i])
            feed = feed - drain - flows[i]
            drain = 0.0
            continue
        cooled_to = min(entering[i] + approach[i], boiling[i] - 0.1)  # a drain is liquid
        cooled = _enthalpy(bleeds[i], cooled_to)
        flows[i] = (duty - drain * (drain_enthalpy - cooled)) / (steam[i] - cooled)
        drain = drain + flows[i]
        drain_enthalpy = cooled
        subcooling = drain * (_water("H", "P", bleeds[i], "Q", 0) - cooled)
        span = boiling[i] - entering[i]
        area = _area(duty - subcooling, span, terminal[i]) + _area(subcooling, span, approach[i])
        exchangers += area * (HIGH_PRESSURE_PRICE if i < OPEN else LOW_PRESSURE_PRICE)
    if (flows <= 0).any():
        return None

    rest = 1 - flows.sum()
    turbines = live - steam[0] + flows[1:] @ (reheated - np.array(steam[1:]))
    turbines += rest * (reheated - exhaust)
    heat_out = rest * (exhaust - condensate) + drain * (drain_enthalpy - condensate)
    exchangers += CONDENSER_PRICE * _area(heat_out, condenser + COOLING_RANGE, condenser)
    dry = _water("H", "P", vacuum, "Q", 1)
    return Balance(
        work=turbines - feed_pump - feed * condensate_pump,
        heat_in=live - outlets[0] + (1 - flows[0]) * (reheated - steam[0]),
        heat_out=heat_out,
        wetness=(dry - exhaust) / (dry - condensate),
        exchangers=exchangers,
    )


def make() -> Problem:
    def simulate(x: np.ndarray) -> np.ndarray:
        cycle = balance(x)
        if cycle is None:
            return np.full(2, np.nan)
        pressure, live, _, reheated, _ = scale(x[: len(LOW)], (LOW, HIGH))
        # Walls thicken with the pressure, and creep calls for dearer alloys as the steam gets hot.
        creep = np.exp((np.array([live, reheated]) - 866.0) / 30.0)
        walls = 0.85 + pressure / 25e6 * (0.15 + 0.08 * creep[0]) + 0.05 * creep[1]
        cost = walls * (BOILER_PRICE * cycle.heat_in + TURBINE_PRICE * cycle.work)
        objectives = np.array([3.6 * cycle.heat_in / BOILER_EFFICIENCY, cost + cycle.exchangers])
        return objectives / cycle.work * penalty(cycle.wetness / MAX_WETNESS)

    dim = len(LOW) + 3 * (HEATERS - 1)
    return Problem(dim, 2, each_row(simulate), reference=REFERENCE, ideal=IDEAL)
