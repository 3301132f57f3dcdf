"""Pictures of `progress` and `recommend`, as Ax analyses."""

from collections.abc import Mapping, Sequence

from ax.adapter.base import Adapter
from ax.analysis.analysis import Analysis
from ax.analysis.plotly.plotly_analysis import PlotlyAnalysisCard, create_plotly_analysis_card
from ax.analysis.utils import validate_experiment
from ax.core.experiment import Experiment
from ax.exceptions.core import DataRequiredError
from ax.generation_strategy.generation_strategy import GenerationStrategy

from botorch_saea.ax.answers.figures import (
    front_parallel_coordinates,
    front_scatter,
    progress_figure,
)
from botorch_saea.ax.answers.front_view import MAX_SCATTER, FrontView
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.answers.table import design_table
from botorch_saea.ax.answers.trace import baseline_volume, progress_table
from botorch_saea.ax.source import Run
from botorch_saea.utils.validation import check_integer


class _RunAnalysis(Analysis):
    """A card's title and subtitle are HTML, so they hold none of the user's names."""

    def validate_applicable_state(
        self,
        experiment: Experiment | None = None,
        generation_strategy: GenerationStrategy | None = None,
        adapter: Adapter | None = None,
    ) -> str | None:
        if experiment is not None and experiment.optimization_config is None:
            return "The experiment has no objective. Configure its optimization first."
        return validate_experiment(experiment, require_trials=True, require_data=True)

    def compute(
        self,
        experiment: Experiment | None = None,
        generation_strategy: GenerationStrategy | None = None,
        adapter: Adapter | None = None,
    ) -> PlotlyAnalysisCard:
        reason = self.validate_applicable_state(experiment)
        if reason:
            raise DataRequiredError(reason)
        assert experiment is not None
        return self._card(Run(experiment, generation_strategy))

    def _card(self, run: Run) -> PlotlyAnalysisCard:
        raise NotImplementedError


class FrontProgressPlot(_RunAnalysis):
    """The hypervolume, the size of the front and the feasible share, trial by trial.

    The card's ``df`` is the table of `progress`.

    Example:
        >>> client.compute_analyses([FrontProgressPlot()])
    """

    def _card(self, run: Run) -> PlotlyAnalysisCard:
        table = progress_table(run.readings)
        has_constraints = len(run.readings.goals.bounds) > 0
        return create_plotly_analysis_card(
            name=type(self).__name__,
            title="Progress of the Front",
            subtitle="A hypervolume that has levelled off means that the front no longer improves.",
            df=table,
            fig=progress_figure(table, has_constraints, baseline_volume(run.readings, table)),
        )


class RecommendationPlot(_RunAnalysis):
    """The front, with the recommended designs marked.

    It is a scatter for up to three objectives, and parallel coordinates for more. The arguments
    are as in `recommend`, and the card's ``df`` is its table.

    Example:
        >>> client.compute_analyses([RecommendationPlot(count=3)])
    """

    def __init__(
        self,
        count: int = 5,
        *,
        weights: Mapping[str, float] | None = None,
        constraints: Sequence[str] | None = None,
        noisy: Sequence[str] | None = None,
    ) -> None:
        check_integer("count", count)
        self.count = count
        self.weights = weights
        self.constraints = constraints
        self.noisy = noisy

    def _card(self, run: Run) -> PlotlyAnalysisCard:
        ranking = Ranking(run, self.weights, self.constraints, self.noisy)
        if not ranking.rows:
            raise DataRequiredError(ranking.why_empty())
        view = FrontView(ranking, self.count)
        if len(view.names) <= MAX_SCATTER:
            figure = front_scatter(view)
            note = "Trials that are infeasible, or far from the rest of the front, are left out."
        else:
            figure = front_parallel_coordinates(view)
            note = "Each line is a design, but for outliers. On every axis, higher is better."
        if ranking.estimated:
            note += " Noisy metrics show the model's estimates."
        return create_plotly_analysis_card(
            name=type(self).__name__,
            title="Recommended Designs",
            subtitle=f"The front, with the designs numbered in the order of recommendation. {note}",
            df=design_table(ranking, self.count),
            fig=figure,
        )
