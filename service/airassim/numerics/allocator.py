"""Making the C allocator reuse the solver's temporary arrays."""

from functools import cache

import numpy as np

_BLOCK_BYTES = 30 * 2**20
"""A block size just under 32 MB, the largest to which glibc adapts its threshold."""


@cache
def keep_freed_memory() -> None:
    """Make glibc keep freed blocks of up to 30 MB for reuse, for the rest of the process.

    By default it returns each tile's temporaries to the system, and a quarter of the solver's time
    goes into page faults. Freeing one large block raises its dynamic mmap and trim thresholds (see
    mallopt(3)). The block is never touched, so it takes no physical memory. Unlike a call of
    `mallopt`, this is harmless with other allocators and respects the `MALLOC_` variables.
    """
    np.empty(_BLOCK_BYTES, np.uint8)
