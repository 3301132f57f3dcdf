"""What is run on the real problems that also give their responses and formulas."""

from collections.abc import Callable

from benchmarks.job import Job, seeded
from benchmarks.problems import real
from benchmarks.studies.real import BATCH, FULL, SHORT

WITH_FORMULAS = "auto+formulas"
FORMULA_PEERS = {"parmoo": "ParMOO", "botorch-composite": "BoTorch's recipe"}

# BoTorch's recipe fits a GP to each response value. These problems have the fewest, of those whose
# formulas or limits read any and whose variables are all ordered.
FEWEST_RESPONSES = ["stormwater-24x2", "yagi-21x3", "frame-36x2", "qubit_gate-25x2"]


def _formulas() -> list[Job]:
    """Three seeds have the full budget, and two more the short one."""
    return [
        Job(problem, WITH_FORMULAS, seed, 0, FULL if seed < 3 else SHORT, BATCH)
        for seed in range(5)
        for problem in real.OPENED
    ]


def _formula_peers() -> list[Job]:
    jobs = (
        Job(problem, peer, 0, 0, SHORT, BATCH)
        for peer in FORMULA_PEERS
        for problem in FEWEST_RESPONSES
    )
    return seeded(jobs, 1)


STUDIES: dict[str, Callable[[], list[Job]]] = {
    "formulas": _formulas,
    "formula-peers": _formula_peers,
}
