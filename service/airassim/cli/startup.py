"""Keeping down what the imported libraries cost a process, as it starts, runs and ends."""

import gc
import sys


def before_imports(command: str) -> None:
    # By default, importing alone sets off three full collections.
    gc.set_threshold(4000)
    if command != "reanalyse" and "xarray" not in sys.modules:
        # Where Dask is installed, xarray imports it just to ask whether an array is one of its.
        sys.modules["dask"] = None  # type: ignore[assignment]


def after_imports() -> None:
    """No later collection looks at what exists by now, so call it before anything is opened.

    A server then pauses less, and any process ends sooner.
    """
    if not gc.get_freeze_count():
        gc.freeze()
