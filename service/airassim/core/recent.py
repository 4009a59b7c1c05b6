"""Keeping costly results for a while."""

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """Unlike `lru_cache`, those who ask at the same time wait for one result."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, Lock()
        self._kept: dict[Hashable, tuple[Lock, list[T]]] = {}

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        with self._lock:
            making, made = self._kept[key] = self._kept.pop(key, (Lock(), []))
            if len(self._kept) > self._most:
                del self._kept[next(iter(self._kept))]
        with making:
            if not made:
                made.append(make())
            return made[0]
