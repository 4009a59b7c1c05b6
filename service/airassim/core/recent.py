"""Keeping costly results for a while."""

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """Unlike `lru_cache`, those who ask at the same time wait for one result."""

    def __init__(self, most: int, count: int | None = None) -> None:
        """`most` is the sum of the results' sizes, and `count` limits their number too."""
        self._count = count or most
        self._most, self._size, self._lock = most, 0, Lock()
        self._kept: dict[Hashable, tuple[Lock, list[T], int]] = {}

    def get(self, key: Hashable, make: Callable[[], T], size: int = 1) -> T:
        with self._lock:
            self._size += size * (key not in self._kept)
            making, made, _ = self._kept[key] = self._kept.pop(key, (Lock(), [], size))
            while self._size > self._most or len(self._kept) > self._count:
                self._size -= self._kept.pop(next(iter(self._kept)))[2]
        with making:
            if not made:
                made.append(make())
            return made[0]

    def find(self, key: Hashable) -> T | None:
        with self._lock:
            if key not in self._kept:
                return None
            _, made, _ = self._kept[key] = self._kept.pop(key)
            return made[0] if made else None
