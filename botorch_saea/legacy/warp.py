"""Stand-ins for two classes of release 0.2, so that a client that it pickled can be loaded.

Such a client names them in its cached model, which is never used, since it is fitted anew.
"""

from torch.nn import Module

Warp = NoWarp = Module
