"""The real problems. A test is skipped where its simulator is not installed."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.problems import get_problem, real
from benchmarks.problems.real import cargo, job_shop, production_line, rover, steam_cycle, yagi

SIMULATORS = {
    "aerostructure": "openaerostruct",
    "aircraft": "aerosandbox",
    "beamline": "cheetah",
    "bridge": "Pynite",
    "chemotherapy": "roadrunner",
    "coco": "cocoex",
    "controller": "control",
    "frame": "Pynite",
    "lens": "optiland",
    "optical_filter": "tmm",
    "power_grid": "pypower",
    "production_line": "simpy",
    "qubit_gate": "qutip",
    "reactor": "cantera",
    "robot": "mo_gymnasium",
    "steam_cycle": "CoolProp",
    "stormwater": "swmm.toolkit",
    "water_network": "wntr",
    "wind_farm": "floris",
    "yagi": "PyNEC",
}


def load(name):
    if name not in real.STEPWISE:
        pytest.importorskip(SIMULATORS[name.partition("-")[0]])
    return get_problem(name)


def at(name, x):
    problem = load(name)
    return problem.function(np.broadcast_to(x, (1, problem.dim)))[0]


@pytest.mark.parametrize("name", real.PROBLEMS)
def test_a_problem_has_the_size_in_its_name_and_no_memory(name):
    problem = load(name)
    X = np.random.default_rng(0).uniform(0.4, 0.6, (2, problem.dim))
    values = problem.function(X)
    assert name.endswith(f"-{problem.dim}x{problem.num_objectives}")
    assert values.shape == (2, problem.num_objectives + problem.num_constraints)
    assert np.isfinite(values).all()
    np.testing.assert_allclose(problem.function(X[:1]), values[:1], rtol=1e-9)
    assert real.corners(name) == (problem.ideal, problem.reference)


@pytest.mark.parametrize("name", real.THRESHOLDS)
def test_thresholds_leave_less_than_a_third_of_the_box(name):
    ideal, reference = np.array(real.corners(name))
    shares = (real.THRESHOLDS[name] - ideal) / (reference - ideal)
    assert ((shares > 0) & (shares < 1)).all()
    assert shares.prod() < 1 / 3


@pytest.mark.parametrize("name", [name for name in real.PROBLEMS if name.startswith("coco")])
def test_cocos_reference_point_is_its_own_nadir(name):
    from benchmarks.problems.real.coco import suite_problem

    reference = load(name).reference
    nadir = suite_problem(name.split("-")[1]).largest_fvalues_of_interest
    np.testing.assert_allclose(reference, nadir)


def test_the_bridges_largest_force_follows_from_the_method_of_sections():
    """With parallel chords it is the moment at midspan over the height."""
    mass, *_, height, force = at("bridge-33x6", 0.5)
    on_each_joint = 90e3 + 110e3 + 9.81e3 * mass / 6
    assert height == pytest.approx(5)
    assert 1e6 * force == pytest.approx((2.5 * 18 - 12 - 6) * on_each_joint / height, rel=0.01)


def test_the_shops_schedule_is_no_shorter_than_any_machines_work_and_costs_its_hours():
    makespan, _, cost = at("job_shop-100x3", 0.0)
    work = np.bincount(job_shop.ABLE_MACHINES[..., 0].ravel(), job_shop.HOURS[..., 0].ravel())
    assert work.max() <= makespan <= work.sum()
    assert cost == pytest.approx(work @ job_shop.HOURLY_COST)


def test_the_rover_meets_the_boulders_that_points_along_its_way_lie_in():
    starts, ends = np.random.default_rng(0).uniform([0, -30], [100, 40], (2, 10, 2))
    points = np.linspace(starts, ends, 1000)
    is_inside = np.linalg.norm(points[..., None, :] - rover.BOULDERS, axis=-1) < rover.RADII
    assert is_inside.any()
    assert (rover.crossings(starts, ends) == is_inside.any(0)).all()


def test_one_stack_of_crates_in_the_order_of_their_ports_needs_no_lifting():
    x = np.zeros((cargo.CRATES, 3))
    x[:, 0] = 1 - cargo.PORT / cargo.PORTS
    assert at("cargo-78x2", x.ravel()) == pytest.approx([cargo.SIDES[:, 1].sum(), 0])
    x[:, 0] = 1 - x[:, 0]
    assert at("cargo-78x2", x.ravel())[1] == pytest.approx(cargo.MASSES[cargo.PORT > 0].sum())


def test_the_reactor_removes_nothing_without_reagents():
    oxides, reagents, *_ = at("reactor-24x3", np.tile([0.5, 0.5, 0, 0], 6))
    assert reagents == 0
    assert oxides == pytest.approx(400, rel=0.01)


def test_wide_water_mains_hold_the_pressure_and_narrow_ones_do_not():
    wide, narrow = at("water_network-200x2", 0.99), at("water_network-200x2", 0.01)
    assert (wide[2:] < 0).all()
    assert (narrow[2:] > 0).all()
    assert -1 < wide[1] < -0.8  # wide pipes waste little of the spare power


def test_some_lenses_lose_a_ray_and_crash():
    values = load("lens-20x5").function(np.random.default_rng(0).random((10, 20)))
    crashed = np.isnan(values).all(axis=1)
    assert 0 < crashed.sum() < 10
    assert np.isfinite(values[~crashed]).all()


def test_overflowing_basins_discharge_what_the_orifice_formula_gives():
    """The basins and outlets are the smallest, and the sewers are too wide to hold water back."""
    _, peak, spill, _ = at("stormwater-24x2", np.tile([0, 0, 0, 1], 6))
    one_outlet = 0.65 * np.pi * 0.075**2 * np.sqrt(2 * 9.81 * (1.8 - 0.075))
    assert spill > 0
    assert peak == pytest.approx(6 * one_outlet, rel=0.03)


def test_a_line_that_never_fails_follows_the_recursion_for_blocking_queues():
    load("production_line-23x2")
    luck = production_line.draw_luck()
    luck, buffers = replace(luck, lives=np.inf * luck.lives), [1, 2, 1, 1, 3, 1, 2]
    finished, upkeep = production_line.run_line(luck, np.ones(8), np.full(8, np.inf), buffers)
    leaves = {(-1, order): time for order, time in enumerate(luck.arrivals)}
    for (order, machine), work in np.ndenumerate(luck.work.T):
        start = max(leaves[machine - 1, order], leaves.get((machine, order - 1), 0))
        room = leaves.get((machine + 1, order - buffers[machine] - 1), 0) if machine < 7 else 0
        leaves[machine, order] = max(start + work, room)
    assert upkeep == 0
    np.testing.assert_allclose(finished, [leaves[7, order] for order in range(len(finished))])


def test_an_untreated_tumour_follows_gompertzs_curve_and_the_blood_stays_normal():
    tumour, cost, shortfall, _ = at("chemotherapy-24x2", 0.0)
    assert cost == 0
    assert tumour == pytest.approx(2 * (1 - np.exp(-0.004 * 84)), rel=1e-3)
    assert shortfall == pytest.approx(1 - 3.6)


def test_a_slow_square_pulse_errs_as_rabis_formula_says():
    rabi = 0.5 / 40
    error, duration = at("qubit_gate-25x2", [*[0.5 + rabi / 0.16, 0.5] * 12, 1])
    detuned, misscaled = (2e-3 / rabi) ** 2, np.sin(0.03 * np.pi / 2) ** 2
    assert duration == 40
    # The third level, which the formula lacks, adds a little.
    assert 1 < 10**error / (2 / 3 * (2 * detuned + 2 * misscaled) / 5) < 1.3


def test_a_lone_element_of_the_yagi_is_a_resonant_dipole():
    load("yagi-21x3")
    impedance, gains = yagi.radiate(np.array([0.47 * yagi.WAVELENGTH]), np.zeros(1), 0, 435.0)
    assert abs(impedance - 73) < 10
    np.testing.assert_allclose(gains[[0, -1]], 2.15, atol=0.1)


def test_the_steam_cycle_conserves_energy_and_falls_short_of_carnot():
    load("steam_cycle-26x2")
    for x in np.random.default_rng(0).uniform(0.3, 1, (5, 26)):
        cycle = steam_cycle.balance(x)
        assert cycle.work == pytest.approx(cycle.heat_in - cycle.heat_out, rel=1e-9)
        assert 0.4 < cycle.work / cycle.heat_in < 1 - 305 / 893


def test_the_steam_cycle_crashes_when_its_last_bleeds_are_colder_than_the_condenser():
    assert np.isnan(at("steam_cycle-26x2", 0.0)).all()
