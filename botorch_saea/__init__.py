from botorch_saea.methods.optimizer import Optimizer
from botorch_saea.utils.space import SearchSpace
