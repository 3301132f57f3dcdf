"""The methods, and what it takes to write one."""

from botorch_saea.engine import Method, Round
from botorch_saea.methods.gcs_moe import GCSMOE
from botorch_saea.methods.portfolio import Portfolio, Proposal, Search
from botorch_saea.methods.saea_dbll import SAEADBLL
from botorch_saea.methods.saea_me import SAEAME
from botorch_saea.methods.spgp_saea import SPGPSAEA
from botorch_saea.moved import moved_attributes

__all__ = [
    "GCSMOE",
    "SAEADBLL",
    "SAEAME",
    "SPGPSAEA",
    "Auto",
    "Method",
    "Portfolio",
    "Proposal",
    "Round",
    "Search",
]

__getattr__ = moved_attributes(__name__)
