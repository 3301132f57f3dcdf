from botorch_saea import Optimizer
from botorch_saea.methods import Proposal
from tests.helpers import unit_bounds


def searches(X, Y, counts, **arguments):
    """The searches of one run, after each of these numbers of results."""
    seen = {}

    def watcher(search, count):
        seen.setdefault(len(search.round.X), search)
        return Proposal(X[:0])

    optimizer = Optimizer(unit_bounds(X.shape[1]), proposers=[watcher], seed=0)
    for n in counts:
        optimizer.suggest(X[:n], Y[:n], 5, **arguments)
    return list(seen.values())


def a_search(X, Y, **arguments):
    return searches(X, Y, [len(X)], **arguments)[0]
