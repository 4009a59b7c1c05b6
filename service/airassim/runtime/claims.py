"""How workers and a reanalysis share a track's claim, so that neither starves.

Two more locks show who is waiting for the claim. A worker holds the lock "knock" while it waits. A
reanalysis task must hold the lock "visitor" to ask for the claim, so only one task asks at a time,
and no task begins to ask while a worker waits. The worker lets that one task finish. A third lock,
"reanalysis", is held for a whole run. Processes of all releases must agree on these names.
"""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from math import inf

from airassim.core.errors import UnavailableError
from airassim.core.track import Track
from airassim.runtime.service import Service
from airassim.store.database import Claim

_PAUSE_S = 0.03
_WORKER_TIMEOUT_S = 10.0
"""How long a worker waits for a reanalysis task, before it turns to its other tracks."""
_LOCK_TIMEOUT_S = 1.0
"""How long to try for a lock, since `Database.is_claimed` holds it briefly when checking it."""


@dataclass(frozen=True)
class TrackClaims:
    """The ways to take one track's claim, and to see who else wants it."""

    service: Service
    track: Track

    @contextmanager
    def for_worker(self) -> Iterator[Claim | None]:
        """Take the track's claim for a worker, or yield None if it stays in other hands."""
        with ExitStack() as held:
            with self._acquiring("knock", _LOCK_TIMEOUT_S):
                for _ in _polling(_WORKER_TIMEOUT_S):
                    if not self.reanalysis_task_wants_claim():
                        break
                claim = held.enter_context(self.service.claim(self.track))
            yield claim

    @contextmanager
    def for_reanalysis_task(self) -> Iterator[Claim]:
        """Take the track's claim for a reanalysis task, waiting for as long as it takes."""
        for _ in _polling(inf):
            with self._acquiring("visitor", inf):
                if self.worker_is_waiting():
                    continue
                for _ in _polling(inf):
                    with self.service.claim(self.track) as claim:
                        if claim:
                            yield claim
                            return

    @contextmanager
    def for_reanalysis_run(self) -> Iterator[None]:
        """Keep other reanalyses off the track for the whole of a run.

        This is not the track's claim, and holds up no worker.
        """
        with self._acquiring("reanalysis", _LOCK_TIMEOUT_S) as alone:
            if not alone:
                raise UnavailableError(
                    f"{self.track} is being reanalysed already; `airassim status` says how far"
                )
            yield

    def worker_is_waiting(self) -> bool:
        return self.service.database.is_claimed(self._name("knock"))

    def reanalysis_task_wants_claim(self) -> bool:
        """Check whether a reanalysis task holds the claim or is waiting for it."""
        return self.service.database.is_claimed(self._name("visitor"))

    def reanalysis_is_running(self) -> bool:
        return self.service.database.is_claimed(self._name("reanalysis"))

    def _name(self, lock: str) -> str:
        return f"{self.track.domain}.{self.track.species}.{lock}"

    @contextmanager
    def _acquiring(self, lock: str, seconds: float) -> Iterator[bool]:
        """Try to take a lock for up to `seconds`, and yield whether it is now held."""
        for _ in _polling(seconds):
            with self.service.database.claim(self._name(lock)) as taken:
                if taken:
                    yield True
                    return
        yield False


def _polling(seconds: float) -> Iterator[None]:
    """Yield at once, and then after each short pause until `seconds` have passed."""
    end = time.monotonic() + seconds
    yield
    while time.monotonic() < end:
        time.sleep(_PAUSE_S)
        yield
