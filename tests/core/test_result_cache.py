import weakref
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event

import numpy as np
import pytest

from airassim.core.result_cache import ResultCache

TIMEOUT_S = 30


def fill(cache, **sizes):
    for key, size in sizes.items():
        cache.get(key, key.upper, size)


def cached(cache):
    return "".join(key for key in "abcd" if cache.find(key))


@pytest.mark.parametrize("bounds", [(6,), (100, 3)], ids=["size", "count"])
@pytest.mark.parametrize("use", [lambda cache: cache.find("a"), lambda cache: fill(cache, a=2)])
def test_the_least_recently_used_result_is_evicted(bounds, use):
    cache = ResultCache(*bounds)
    fill(cache, a=2, b=2, c=2)
    use(cache)
    fill(cache, d=2)
    assert cached(cache) == "acd"


def test_evicted_results_are_freed_before_the_new_one_is_computed():
    cache = ResultCache(4)
    old = [weakref.ref(cache.get(key, lambda: np.zeros(1), 2)) for key in "ab"]
    assert cache.get("c", lambda: [each() for each in old], 3) == [None, None]


def test_a_result_larger_than_the_cache_is_not_kept_and_evicts_nothing():
    cache = ResultCache(4)
    fill(cache, a=2)
    assert [cache.get("b", lambda n=n: n, 5) for n in (1, 2)] == [1, 2]
    assert cached(cache) == "a"


def test_none_is_a_result():
    cache = ResultCache(1)
    assert [cache.get("a", lambda: None), cache.get("a", lambda: "again")] == [None, None]


class Blocked:
    """A computation that runs until it is released."""

    def __init__(self, then):
        self.started, self.released, self._then = Event(), Event(), then

    def __call__(self):
        self.started.set()
        assert self.released.wait(TIMEOUT_S)
        return self._then()


@pytest.mark.parametrize("size", [1, 5], ids=["fits", "oversized"])
def test_callers_for_one_key_wait_for_one_computation_while_other_keys_go_on(size):
    cache, make = ResultCache(4, max_count=1), Blocked(object)
    with ThreadPoolExecutor(4) as pool:
        first = pool.submit(cache.get, "a", make, size)
        assert make.started.wait(TIMEOUT_S)
        assert cache.find("a") is None
        assert cache.get("b", lambda: "B") == "B"  # This evicts the entry that is being computed.
        others = [pool.submit(cache.get, "a", object, size) for _ in range(3)]
        finished_early = wait(others, 0.5).done
        make.released.set()
    assert not finished_early
    assert {other.result() for other in others} == {first.result()}


def test_an_error_reaches_its_own_caller_and_a_waiting_caller_computes_again():
    cache, failing = ResultCache(4), Blocked(lambda: 1 / 0)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(cache.get, "a", failing)
        assert failing.started.wait(TIMEOUT_S)
        second = pool.submit(cache.get, "a", lambda: "A")
        wait([second], 0.1)
        failing.released.set()
    assert isinstance(first.exception(), ZeroDivisionError)
    assert second.result() == cache.find("a") == "A"
