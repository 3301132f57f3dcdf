"""Keeping a round on one core, without a change to any other thread."""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import torch
from threadpoolctl import ThreadpoolController


@contextmanager
def single_thread() -> Iterator[None]:
    """Keep the linear algebra of the calling thread on that thread, and so on the CPU.

    A round's matrices are too small to gain from more threads. When trials keep the cores busy,
    each operation would wait until the system has given every one of its threads a turn.

    OpenMP and MKL, which torch uses, keep a limit for each thread. ``torch.set_num_threads`` is of
    no use, because every thread that first uses torch in the meantime would keep its limit for
    good. The OpenBLAS of NumPy and SciPy has one limit for the whole process, so it is set only if
    the process has no other thread that would notice.
    """
    torch.get_num_threads()  # Its first call in a thread sets the limits, and would undo ours.
    with ExitStack() as undo:
        is_only_thread = threading.active_count() == 1
        undo.enter_context(_libraries(include_process_wide=is_only_thread).limit(limits=1))
        set_mkl_limit = _mkl_setter()
        if set_mkl_limit is not None:
            previous_limit = set_mkl_limit(1)
            undo.callback(set_mkl_limit, previous_limit)
        if not torch.empty(0).is_cpu:  # the context slows every call of torch
            undo.enter_context(torch.device("cpu"))
        yield


@cache
def _libraries(include_process_wide: bool) -> ThreadpoolController:
    everything = ThreadpoolController()
    # Microsoft's OpenMP runtime, vcomp, is left out because it also has a single limit.
    per_thread = everything.select(prefix=["libgomp", "libiomp", "libomp"])
    return everything if include_process_wide else per_thread


@cache
def _mkl_setter() -> Callable[[int], int] | None:
    """The function that sets MKL's limit for the calling thread, and returns the previous one.

    torch links MKL statically, where threadpoolctl does not find it. Without this function, MKL
    follows OpenMP's limit unless the user has given it one of its own.
    """
    return getattr(ctypes.CDLL(torch._C.__file__), "MKL_Set_Num_Threads_Local", None)
