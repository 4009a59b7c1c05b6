"""How workers and a reanalysis take turns with a track's claim, so that neither starves.

Two more locks say who is waiting. A reanalysis's many tasks are visitors, of whom one at a time
asks for the claim, and none while a worker knocks. A worker lets that one visitor finish.
"""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from math import inf

from airassim.core.errors import UnavailableError
from airassim.runtime.service import Service
from airassim.store.database import Claim
from airassim.store.track import Track

_PAUSE_S = 0.03
_WORKERS_PATIENCE_S = 10.0
"""After that it sees to its other tracks, and comes back."""
_SETTLING_S = 1.0
"""A lock that is held for longer is not just being looked at."""


@dataclass(frozen=True)
class Claims:
    service: Service
    track: Track

    @contextmanager
    def as_worker(self) -> Iterator[Claim | None]:
        """None if the claim is in another worker's hands."""
        with ExitStack() as held:
            with self._waiting_for("knock", _SETTLING_S):
                for _ in _polling(_WORKERS_PATIENCE_S):
                    if not self.visitor_is_there():
                        break
                claim = held.enter_context(self.service.claim(self.track))
            yield claim

    @contextmanager
    def as_visitor(self) -> Iterator[Claim]:
        """Waits for its turn."""
        for _ in _polling(inf):
            with self._waiting_for("visitor", inf):
                if self.worker_knocks():
                    continue
                for _ in _polling(inf):
                    with self.service.claim(self.track) as claim:
                        if claim:
                            yield claim
                            return

    @contextmanager
    def as_reanalysis(self) -> Iterator[None]:
        """For the whole of its run. This is not the track's claim, and holds up no worker."""
        with self._waiting_for("reanalysis", _SETTLING_S) as alone:
            if not alone:
                raise UnavailableError(
                    f"{self.track} is being reanalysed already; `airassim status` says how far"
                )
            yield

    def worker_knocks(self) -> bool:
        return self.service.database.is_claimed(self._name("knock"))

    def visitor_is_there(self) -> bool:
        return self.service.database.is_claimed(self._name("visitor"))

    def is_reanalysed(self) -> bool:
        return self.service.database.is_claimed(self._name("reanalysis"))

    def _name(self, lock: str) -> str:
        return f"{self.track.domain}.{self.track.species}.{lock}"

    @contextmanager
    def _waiting_for(self, lock: str, seconds: float) -> Iterator[bool]:
        for _ in _polling(seconds):
            with self.service.database.claim(self._name(lock)) as taken:
                if taken:
                    yield True
                    return
        yield False


def _polling(seconds: float) -> Iterator[None]:
    end = time.monotonic() + seconds
    yield
    while time.monotonic() < end:
        time.sleep(_PAUSE_S)
        yield
