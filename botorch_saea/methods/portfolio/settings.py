"""Every tuned number of the default method. ``python -m benchmarks.factorial`` varies them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Distances between points are shares of the bounds. A pair is a range to draw from."""

    design_size: int = 10
    largest_round: int = 40  # a larger batch takes several rounds

    # The models
    warp_widths: tuple[float, ...] = (1e3, 10, 3, 1, 0.3, 0.1)  # in the best value's lead
    doubt_power: float = 2  # of a trial's depth behind the front
    fit_steps: int = 8
    fit_growth: float = 1.08  # of the data, before the hyperparameters are fitted again
    most_unfitted: int = 45  # trials, for the same in a long run
    penalty_margin: float = 0.5  # deviations of a folded penalty, to err on the safe side
    penalty_passes: int = 4  # of its first inference; later rounds go on from the last
    contest_growth: float = 1.25  # of the data, before the models are compared again
    risk_softness: float = 0.3  # how far, in probits, the risk of failure is from its estimate

    # The reference point, as `reference.py` describes
    span: float = 1.7
    softness: float = 0.3
    least_progress: float = 0.1  # the limits of the second range, over the first
    most_progress: float = 50
    least_extent: float = 3e-3  # of the front's range, over the greater of the two
    broad_rounds: float = 0.2  # the share of rounds whose span reaches back to the first trials
    broad_quantile: float = 0.9  # of those trials' distances from the best value
    tie: float = 1e-3  # of the span; values this near to the best tie with it
    tie_power: float = 3  # the chance to beat a value falls with its ties to this power
    threshold_softness: float = 0.03
    threshold_spans: tuple[float, float] = (0.15, 4)  # a threshold is moved to within these

    # The acquisition function
    num_rays: int = 128
    bundle: int = 20  # the rays along which each candidate is made
    num_nodes: int = 10
    least_chance: float = 1e-3  # of feasibility, below which a candidate yields to likelier ones

    # The shares of the proposers
    least_share: float = 0.05
    half_life: float = 20  # of a trial's credit, in trials
    reward_power: float = 0.7  # a trial's credit is its gain to this power
    share_power: float = 3  # shares follow the credit per trial to this power
    prior_credit: float = 0.75  # that of each of the imagined trials that a proposer starts with
    prior_trials: float = 2

    # The starts of all proposers
    least_starts: int = 16
    starts_per_trial: int = 8
    relaxed: float = 0.4  # the share of rays whose best points may break the constraints a little
    tolerated_rank: int = 20  # by as much as this many points keep within, or half of all

    # The climbs
    recombined: float = 0.7  # the share of starts that are means of several good points
    most_parents: int = 30
    jumps: float = 0.4  # the share of climbs that start with one variable drawn anew
    climb_steps: int = 13
    bold_radii: tuple[float, float] = (0.15, 1.0)
    bold_jitter: float = 0.05
    careful_radii: tuple[float, float] = (0.05, 0.3)
    careful_jitter: float = 0.03
    careful_std: float = 0.3
    inward_radii: tuple[float, float] = (0.06, 0.4)
    freed: float = 0.3  # the share of discrete variables whose box reaches the next value

    # Evolution
    brood: int = 4  # children for each ray
    best_parent: float = 0.6  # the chance that the first parent is the ray's best point
    mates: int = 8  # the second parent is one of so many best points of another ray
    crossed: float = 0.7  # the share of children that have one
    mutated: float = 2.0  # the mean number of variables that mutate
    mutation_steps: tuple[float, float] = (0.03, 0.4)
    redrawn: float = 0.3  # the share of mutations that draw the variable anew
    evolution_std: float = 0.6
