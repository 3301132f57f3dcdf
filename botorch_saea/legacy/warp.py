"""What a client that release 0.2 pickled names in its cached model, which is fitted anew."""

from torch.nn import Module

Warp = NoWarp = Module
