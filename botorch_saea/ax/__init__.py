"""The only code that imports Ax. Importing it lets Ax save and load our types."""

from botorch_saea.ax.analyses import FrontProgressPlot, RecommendationPlot
from botorch_saea.ax.attachment import attach_model
from botorch_saea.ax.recommendation import recommend
from botorch_saea.ax.registration import register_with_ax
from botorch_saea.ax.runner import ExecutorMetric, ExecutorRunner
from botorch_saea.ax.stopping import HypervolumeGlobalStoppingStrategy
from botorch_saea.ax.strategy import generation_node, generation_strategy
from botorch_saea.ax.table import attach_table
from botorch_saea.ax.trace import progress

register_with_ax()

__all__ = [
    "ExecutorMetric",
    "ExecutorRunner",
    "FrontProgressPlot",
    "HypervolumeGlobalStoppingStrategy",
    "RecommendationPlot",
    "attach_model",
    "attach_table",
    "generation_node",
    "generation_strategy",
    "progress",
    "recommend",
]
