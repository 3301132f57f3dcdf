"""SAEA-DBLL (Shen, Wang, Dong, Wang and Li, 2024)."""

from dataclasses import dataclass
from functools import partial

from torch import Tensor

from botorch_saea.acquisition import MultiOutputConfidenceBound
from botorch_saea.engine import Method, ModelChoice, Round, get_model
from botorch_saea.models import MultiquadricRBF
from botorch_saea.optim import ReferenceVectors, optimize_rvea
from botorch_saea.selection import Selector, select_by_angle
from botorch_saea.utils import check_boolean, check_callable, check_integer, check_nonnegative

_MAX_TRAIN_SIZE = 800  # an interpolant costs the cube of its points
_DESIGN_SURPLUS = 50  # the paper's design has this many more points than variables
_PAPER_ROUND_EVALUATIONS = 220  # what is left of the paper's 300 after its design at 30 variables


@dataclass(frozen=True, kw_only=True)
class SAEADBLL(Method):
    """RBF surrogates, searched by RVEA, in which poor individuals learn from good neighbours.

    Args:
        num_vectors: The most reference vectors.
        num_neighbors: ``T``, how many nearby teachers an individual may learn from.
        thinning: ``K``, how many individuals there are for each teacher.
        alpha: How late the weight moves from convergence to diversity.
        num_generations: ``w_max``, RVEA's generations.
        selector: Chooses the batch from the final population. By default `select_by_angle`.
        model: The surrogate: a BoTorch model class, a function that builds a model, or a
            registered name. By default `MultiquadricRBF`.
        standardize: Whether to divide each objective by its standard deviation. If false, angles
            and distances are taken in the objectives' own units, as in the paper.
        use_local_learning: If false, breed by crossover, as plain RVEA does.

    Example:
        >>> strategy = generation_strategy("saea-dbll", total_budget=300, standardize=False)
    """

    num_vectors: int = 55
    num_neighbors: int = 3
    thinning: int = 2
    alpha: float = 2.0
    num_generations: int = 20
    selector: Selector | None = None
    model: ModelChoice | None = None
    standardize: bool = True
    use_local_learning: bool = True

    def __post_init__(self) -> None:
        check_integer("num_vectors", self.num_vectors)
        check_integer("num_neighbors", self.num_neighbors)
        check_integer("thinning", self.thinning)
        check_nonnegative("alpha", self.alpha)
        check_integer("num_generations", self.num_generations)
        if self.selector is not None:
            check_callable("selector", self.selector)
        check_boolean("standardize", self.standardize)
        check_boolean("use_local_learning", self.use_local_learning)
        get_model(self.model or MultiquadricRBF)

    def initial_size(self, dim: int) -> int:
        return dim + _DESIGN_SURPLUS

    def propose(self, round: Round) -> Tensor:
        # Without a budget, assume as many evaluations after the design as the paper has.
        planned = self.initial_size(len(round.domain.variables)) + _PAPER_ROUND_EVALUATIONS
        progress = min(round.num_tried / (round.total_budget or planned), 1.0)
        penalty = progress**self.alpha  # the weight of the angle in the angle-penalised distance

        X, Y, Yvar = round.data(round.training_rows(_MAX_TRAIN_SIZE))
        if not self.standardize:
            # Only the ratios of the scales matter, and a largest of one cannot overflow.
            units = round.Y_scale / round.Y_scale.max()
            Y = Y * units
            Yvar = None if Yvar is None else Yvar * units**2
        model = round.fit(self.model or MultiquadricRBF, X, Y, Yvar)

        # The reference vectors go on adapting from round to round.
        key = f"vectors_{Y.shape[1]}"
        scale, teaching = round.state.get(key, (None, None))
        vectors = ReferenceVectors(self.num_vectors, self.thinning, scale, teaching)
        population = optimize_rvea(
            MultiOutputConfidenceBound(model, omega=0.0),
            round.domain,
            vectors=vectors,
            penalty=penalty,
            num_generations=self.num_generations,
            num_neighbors=self.num_neighbors,
            use_local_learning=self.use_local_learning,
            initial_X=X,
            violation=round.violation,
            seed=round.rng,
        )
        round.state[key] = [vectors.scale, vectors.teaching]

        by_angle = partial(select_by_angle, num_vectors=self.num_vectors, penalty=penalty)
        return round.select(self.selector or by_angle, model, population)
