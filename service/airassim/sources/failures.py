"""The ways in which a pull can go wrong."""


class PullError(Exception):
    """A failure during a pull. Unless it is a `FetchError`, it ends the pull."""


class KeyRefusedError(PullError):
    """The key is missing or not accepted, so further requests would only earn a ban."""


class ThrottledError(PullError):
    """The next request must wait for longer than a pull should."""

    def __init__(self, cause: str, seconds: float) -> None:
        super().__init__(f"{cause}; pausing for {seconds / 60:.0f} min")
        self.seconds = seconds


class FetchError(PullError):
    """One request has failed. The pull goes on with the others."""

    def __init__(self, cause: str, status: int | None = None, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.status, self.retry_after = status, retry_after

    @property
    def transient(self) -> bool:
        """Whether the failure may be transient, so that a retry may help."""
        return self.status is None or self.status in (408, 425, 429) or self.status >= 500


class StoppedError(Exception):
    """The process is ending. What was not stored is fetched again next time."""
