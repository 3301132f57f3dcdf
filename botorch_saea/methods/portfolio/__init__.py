"""The default method, and the types of its parts."""

from botorch_saea.methods.portfolio.method import Portfolio
from botorch_saea.methods.portfolio.search import Proposal, Search

__all__ = ["Portfolio", "Proposal", "Search"]
