"""What runs in a worker.

Workers are sent a copy of this code, and it imports nothing else of the package. So a worker starts
without loading torch, and one on another machine needs neither. A copy has its own globals, so no
module here keeps state in them.
"""

import sys

import cloudpickle

cloudpickle.register_pickle_by_value(sys.modules[__name__])
