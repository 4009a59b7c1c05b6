"""Tuning that cuts the time which imported libraries cost a process as it starts, runs and ends."""

import gc
import sys


def before_imports(command: str) -> None:
    """Make garbage collection rarer, and hide Dask from every command but `reanalyse`."""
    # By default, importing alone sets off three full collections.
    gc.set_threshold(4000)
    if command != "reanalyse" and "xarray" not in sys.modules:
        # Where Dask is installed, xarray imports it just to ask whether an array is a Dask array.
        sys.modules["dask"] = None  # type: ignore[assignment]


def after_imports() -> None:
    """Exempt all objects that exist by now from garbage collection, and tune the allocator.

    A server then pauses less, and any process exits sooner. Call this before opening anything,
    since those objects would be exempt too.
    """
    from airassim.numerics.allocator import keep_freed_memory

    keep_freed_memory()
    if not gc.get_freeze_count():
        gc.freeze()
