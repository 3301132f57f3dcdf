"""The tuned numbers of the default method, in one group for each of its parts.

Distances between points are shares of the bounds. ``python -m benchmarks.factorial`` varies the
numbers.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SurrogateSettings:
    """How the models are fitted."""

    warp_widths: tuple[float, ...] = (1e3, 10, 3, 1, 0.3, 0.1)  # in the best value's lead
    noise_power: float = 2  # a trial's extra noise is its depth behind the front to this power
    fit_steps: int = 8
    most_fit_steps: int = 32  # after a large batch
    fit_growth: float = 1.08  # of the data, before the hyperparameters are fitted again
    most_unfitted: int = 45  # trials, for the same in a long run
    penalty_margin: float = 0.5  # deviations of a folded penalty, to err on the safe side
    penalty_passes: int = 4  # of its first inference; later rounds go on from the last
    selection_growth: float = 1.25  # of the data, before the models are compared again
    risk_softness: float = 0.3  # how far, in probits, the risk of failure is from its estimate
    formula_samples: int = 16  # of the responses, to which a formula is applied
    formula_weights: tuple[float, ...] = (1.0, 0.75, 0.5, 0.25, 0.0)  # against the direct model
    direct_handicap: float = 1.6  # multiplies the direct model's errors in that comparison
    least_objective_std: float = 0.02  # on the warped scale; an exact value would have no slope
    least_constraint_std: float = 0.005


@dataclass(frozen=True)
class ReferenceSettings:
    """Where the reference point lies, as `reference.py` describes."""

    first_trials: int = 10  # the run's progress is measured from so many
    span: float = 1.7
    softness: float = 0.3
    least_progress: float = 0.1  # the limits of the second range, over the first
    most_progress: float = 50
    cells: int = 8  # along each objective, of the grid that evens out the front's density
    least_extent: float = 3e-3  # of the front's range, over the greater of the two
    broad_rounds: float = 0.2  # the share of rounds whose span reaches back to the first trials
    broad_quantile: float = 0.9  # of those trials' distances from the best value
    tie: float = 1e-3  # of the span; values this near to the best tie with it
    tie_power: float = 3  # the chance to beat a value falls with its ties to this power
    threshold_softness: float = 0.03
    threshold_spans: tuple[float, float] = (0.15, 4)  # a threshold is moved to within these


@dataclass(frozen=True)
class SearchSettings:
    """How many candidates are made, from which points, and how they are scored."""

    num_rays: int = 128
    bundle: int = 20  # the rays along which each candidate is made
    num_nodes: int = 10
    least_chance: float = 1e-3  # of feasibility, below which a candidate yields to likelier ones
    least_starts: int = 16
    starts_per_trial: int = 8
    relaxed: float = 0.4  # the share of rays whose best points may break the constraints a little
    tolerated_rank: int = 20  # by as much as this many points keep within, or half of all


@dataclass(frozen=True)
class CreditSettings:
    """How the proposers share a batch."""

    least_share: float = 0.05
    gap_share: float = 0.12  # set aside for the front's gaps, where no threshold is given
    gap_trials: float = 3  # for each variable, by when that share has grown to its full size
    half_life: float = 20  # of a trial's credit, in trials
    reward_power: float = 0.7  # a trial's credit is its gain to this power
    share_power: float = 3  # shares follow the credit per trial to this power
    prior_credit: float = 0.75  # that of each of the imagined trials that a proposer starts with
    prior_trials: float = 2


@dataclass(frozen=True)
class ForecastSettings:
    """When an objective counts as unpredictable. A skill is a rank correlation."""

    window: int = 50  # the latest trials, by which the skill is judged
    poor_skill: float = 0.33
    good_skill: float = 0.5
    prior_skill: float = 0.7  # that of the places in the window which no trial fills yet


@dataclass(frozen=True)
class LocalSearchSettings:
    """The gradient searches. Each draws the radius of its box from between two values."""

    recombined: float = 0.7  # the share of starts that are means of several good points
    most_parents: int = 30
    jumps: float = 0.4  # the share of searches that start with one variable drawn anew
    num_steps: int = 13
    formula_steps: int = 32  # through formulas of responses, whose kinks and ridges slow a search
    bold_radii: tuple[float, float] = (0.15, 1.0)
    bold_jitter: float = 0.05
    careful_radii: tuple[float, float] = (0.05, 0.3)
    careful_jitter: float = 0.03
    careful_std: float = 0.3
    inward_radii: tuple[float, float] = (0.06, 0.4)
    freed: float = 0.3  # the share of discrete variables whose box reaches the next value


@dataclass(frozen=True)
class EvolutionSettings:
    """Crossover and mutation."""

    brood: int = 4  # children for each ray
    best_parent: float = 0.6  # the chance that the first parent is the ray's best point
    mates: int = 8  # the second parent is one of so many best points of another ray
    crossed: float = 0.7  # the share of children that have one
    most_mutated: tuple[int, float] = (3, 0.12)  # variables: a number, or a share if that is more
    mutation_steps: tuple[float, float] = (0.03, 0.4)
    redrawn: float = 0.8  # the share of mutations that draw the variable anew


@dataclass(frozen=True)
class GapSettings:
    """The search for the front's widest gaps."""

    least_children: int = 96
    children: int = 32  # more for each place of the batch
    on_lines: float = 0.5  # the share of them that lie on a line through two points of the front
    overshoot: float = 0.25  # how far beyond those, in their distance
    optimism: float = 2.0  # standard deviations, since the model knows least of the gaps
    least_range: float = 0.25  # of the front, in spans of the rays
    least_width: float = 0.1  # of the front's range; a narrower gap is not worth a trial
    novelty: float = 0.3  # the hoped-for gain, over a forecast's distance from all results
    trade_off: float = 0.03  # the weight of a candidate's mean lead, beside its greatest
    most_loss: float = 2  # in ranges of the front, that counts in the mean lead


@dataclass(frozen=True)
class BatchSettings:
    """How the points of a batch keep apart."""

    spacing: float = 0.7  # their least distance, over their distance from the nearest result
    num_moves: int = 8  # random moves of a point that is nearer, of which the best is taken
    unspaced: int = 4  # the first so many running trials may be as near as they like


@dataclass(frozen=True)
class Settings:
    """The settings of all parts."""

    design_size: int = 10
    largest_round: int = 40  # a larger batch takes several rounds

    surrogate: SurrogateSettings = SurrogateSettings()
    reference: ReferenceSettings = ReferenceSettings()
    search: SearchSettings = SearchSettings()
    credit: CreditSettings = CreditSettings()
    forecasts: ForecastSettings = ForecastSettings()
    local_search: LocalSearchSettings = LocalSearchSettings()
    evolution: EvolutionSettings = EvolutionSettings()
    gaps: GapSettings = GapSettings()
    batch: BatchSettings = BatchSettings()
