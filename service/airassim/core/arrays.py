"""Aliases for array types, validation of callers' arrays, and comparison of arrays by content."""

from dataclasses import dataclass, fields
from functools import cached_property
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from airassim.core.errors import InputError

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Strings = NDArray[np.object_]
Selector = Integers | Booleans | slice
"""Anything that selects entries along an array's first axis."""


@dataclass(frozen=True, eq=False)
class ComparedByContent:
    """A base for dataclasses of arrays that compare and hash by content, to serve as cache keys."""

    @cached_property
    def digest(self) -> str:
        return content_digest(*(getattr(self, field.name) for field in fields(self)))

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.digest == other.digest


def content_digest(*values: object) -> str:
    """Return a hash of the values' content.

    A value may be an array, a `ComparedByContent`, a tuple of such values, or anything whose `repr`
    shows its whole content.
    """
    digest = blake2b(digest_size=16)
    for value in values:
        if isinstance(value, np.ndarray):
            content = repr(value.tolist()).encode() if value.dtype == object else value.tobytes()
        elif isinstance(value, ComparedByContent):
            content = value.digest.encode()
        elif isinstance(value, tuple):
            content = content_digest(*value).encode()
        else:
            content = repr(value).encode()
        digest.update(len(content).to_bytes(8))
        digest.update(content)
    return digest.hexdigest()


def checked_array(name: str, array: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    """Return a caller's array as floats, refusing NaN, infinity and any other shape.

    None in `shape` stands for any length. `name` names the array in the `InputError`.
    """
    values = np.asarray(array, float)
    if values.ndim != len(shape) or any(
        expected not in (None, length) for expected, length in zip(shape, values.shape, strict=True)
    ):
        needed = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{name} has the shape {values.shape}, and needs ({needed})")
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity")
    return values
