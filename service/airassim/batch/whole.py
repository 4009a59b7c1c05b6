"""The maps that cap a species in `analyse`, made from the same input files.

The capped species, such as PM2.5, is called the part, and the one that includes it, such as PM10,
the whole.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from airassim.analysis.analyser import NUMERICAL_FAILURES, AnalysedStep, Analyser, StepProduct


class AnalysedWhole:
    """The whole's analyses and forecasts, made as the part's analyser asks for them.

    A filter's result depends on the steps before it. So the filter runs through just the `steps`
    that a run for the whole itself would analyse.
    """

    def __init__(self, analyser: Analyser, steps: Iterable[datetime]) -> None:
        self._analyser, self._steps = analyser, deque(steps)
        self._last: AnalysedStep | None = None

    def analysis(self, time: datetime) -> AnalysedStep | None:
        analyser, steps = self._analyser, self._steps
        while steps and steps[0] < time:
            earlier = steps.popleft()
            if analyser.method.spin_up(analyser.step):
                _attempt(analyser, earlier)
        if steps and steps[0] == time:
            steps.popleft()
        elif steps:
            analyser = replace(analyser)  # A copy leaves the filter's state as it is.
        self._last = _attempt(analyser, time)
        return self._last

    def forecast(self, issued: datetime, time: datetime) -> StepProduct | None:
        start = self._last if self._last and self._last.time == issued else self.analysis(issued)
        return self._analyser.forecast(start, time) if start else None


def _attempt(analyser: Analyser, time: datetime) -> AnalysedStep | None:
    """Analyse a step of the whole, or return None if its numerics fail."""
    try:
        return analyser.analyse(time)
    except NUMERICAL_FAILURES:
        return None
