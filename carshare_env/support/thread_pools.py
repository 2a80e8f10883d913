"""Keeping the thread pools of BLAS and torch out of our many small matrix calls.

Waking a pool costs more than such a call, and far more when another program holds a core.
"""

import contextlib
import functools
import sys
from collections.abc import Iterator

from threadpoolctl import LibController, ThreadpoolController


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Use one thread within a block or a decorated function, and then the user's settings again.

    A block puts back only what it changed itself, so blocks may nest, or overlap in threads.
    """
    pools = [(each.num_threads, each.set_num_threads) for each in _blas_libraries(len(sys.modules))]
    if torch := sys.modules.get("torch"):
        pools.append((torch.get_num_threads(), torch.set_num_threads))
    with contextlib.ExitStack() as changes:
        for threads, set_threads in pools:
            if threads is not None and threads > 1:
                set_threads(1)
                changes.callback(set_threads, threads)
        yield


@functools.lru_cache(maxsize=1)
def _blas_libraries(modules_imported: int) -> list[LibController]:
    """Looking takes milliseconds, so it is done again only after an import."""
    return ThreadpoolController().select(user_api="blas").lib_controllers
