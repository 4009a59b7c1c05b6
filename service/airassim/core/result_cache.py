"""A thread-safe cache of the most recently used results."""

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

from cachetools import LRUCache

T = TypeVar("T")


class _CacheEntry(Generic[T]):
    """The room for one result, and the lock under which the result is computed."""

    def __init__(self, size: int) -> None:
        self.size, self.lock = size, Lock()
        self.result: tuple[T] | tuple[()] = ()


class ResultCache(Generic[T]):
    """An LRU cache in which concurrent callers for one key wait for a single computation.

    `max_size` bounds the sum of the results' sizes, and `max_count` bounds their number.
    """

    def __init__(self, max_size: int, max_count: int | None = None) -> None:
        self._max_count, self._lock = max_count or max_size, Lock()
        self._cached: LRUCache[Hashable, _CacheEntry[T]] = LRUCache(
            max_size, lambda entry: entry.size
        )
        self._alive: WeakValueDictionary[Hashable, _CacheEntry[T]] = WeakValueDictionary()
        """The cached entries, and the evicted or oversized ones that a caller is still using."""

    def get(self, key: Hashable, make: Callable[[], T], size: int = 1) -> T:
        """Return the cached result for `key`, or compute it with `make`.

        Callers for other keys do not wait. Older results are evicted before `make` runs, so that
        their memory is free for it. A result larger than the whole cache is not kept. If `make`
        raises, the next caller tries again.
        """
        with self._lock:
            entry = self._alive.setdefault(key, _CacheEntry(size))
            if entry.size <= self._cached.maxsize:
                self._cached[key] = entry
                if len(self._cached) > self._max_count:
                    self._cached.popitem()
        with entry.lock:
            if not entry.result:
                entry.result = (make(),)
            return entry.result[0]

    def find(self, key: Hashable) -> T | None:
        """Return the cached result for `key`, or None. It neither computes nor waits."""
        with self._lock:
            entry = self._cached.get(key)
        return entry.result[0] if entry and entry.result else None
