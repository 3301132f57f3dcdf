"""The only code that imports Ax. Importing it lets Ax save and load our types."""

from botorch_saea.ax.answers.analyses import FrontProgressPlot, RecommendationPlot
from botorch_saea.ax.answers.annotate import annotate
from botorch_saea.ax.answers.exchange_rates import exchange_rates
from botorch_saea.ax.answers.recommendation import recommend
from botorch_saea.ax.answers.robustness import robustness
from botorch_saea.ax.answers.sensitivity import sensitivity
from botorch_saea.ax.answers.stopping import HypervolumeGlobalStoppingStrategy
from botorch_saea.ax.answers.trace import progress
from botorch_saea.ax.minimize.result import Result
from botorch_saea.ax.minimize.resume import load
from botorch_saea.ax.minimize.run import minimize
from botorch_saea.ax.registration import register_with_ax
from botorch_saea.ax.report.page import report
from botorch_saea.ax.responses.trials import complete_trial, trial_arrays
from botorch_saea.ax.revision.revise import revise
from botorch_saea.ax.runner.metric import ExecutorMetric
from botorch_saea.ax.runner.runner import ExecutorRunner
from botorch_saea.ax.strategy.strategy import attach_model, generation_node, generation_strategy
from botorch_saea.ax.tables.pending import pending_table
from botorch_saea.ax.tables.table import attach_table
from botorch_saea.moved import moved_attributes

register_with_ax()

__all__ = [
    "ExecutorMetric",
    "ExecutorRunner",
    "FrontProgressPlot",
    "HypervolumeGlobalStoppingStrategy",
    "RecommendationPlot",
    "Result",
    "annotate",
    "attach_model",
    "attach_table",
    "complete_trial",
    "exchange_rates",
    "generation_node",
    "generation_strategy",
    "load",
    "minimize",
    "pending_table",
    "progress",
    "recommend",
    "report",
    "revise",
    "robustness",
    "sensitivity",
    "trial_arrays",
]

__getattr__ = moved_attributes(__name__)
