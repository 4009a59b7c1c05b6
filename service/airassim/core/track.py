"""The unit of work and of storage: one species in one domain."""

from typing import NamedTuple


class Track(NamedTuple):
    """One species in one domain, such as NO2 in Bavaria.

    Each track is analysed on its own, by one worker at a time. It has its own marked steps, fits,
    checkpoints, analyses and forecasts, whose tables all have the columns `domain` and `species`. A
    domain's wind components are stored like backgrounds, with the component as the `species`.
    """

    domain: str
    species: str

    def __str__(self) -> str:
        return f"{self.domain} {self.species}"
