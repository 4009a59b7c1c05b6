"""Air-quality maps, with an honest error beside every value, from stations and a model.

The names in `__all__` are the public interface. Every module below is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from airassim.core.errors import InputError

if TYPE_CHECKING:
    from airassim.batch.library import analyse
    from airassim.numerics.filters.active_oi import ActiveOI
    from airassim.numerics.filters.base import Filter, FilterState
    from airassim.numerics.filters.kalman import RRSQRT, EnKF, POEnKF
    from airassim.numerics.transport import Transport

__version__ = "0.1.0"
__all__ = [
    "RRSQRT",
    "ActiveOI",
    "EnKF",
    "Filter",
    "FilterState",
    "InputError",
    "POEnKF",
    "Transport",
    "__version__",
    "analyse",
]

_LAZY_IMPORTS = {
    "analyse": "airassim.batch.library",
    "ActiveOI": "airassim.numerics.filters.active_oi",
    **dict.fromkeys(("Filter", "FilterState"), "airassim.numerics.filters.base"),
    **dict.fromkeys(("RRSQRT", "EnKF", "POEnKF"), "airassim.numerics.filters.kalman"),
    "Transport": "airassim.numerics.transport",
}
"""The module of each public name that is imported on first use.

These modules load the numerical libraries, which the command line must not wait for.
"""


def __getattr__(name: str) -> object:
    if name in _LAZY_IMPORTS:
        return getattr(import_module(_LAZY_IMPORTS[name]), name)
    raise AttributeError(f"module 'airassim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
