"""The errors that end in a message rather than a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """An error for input that cannot be used. The message names the location and the cause."""


class NotFoundError(InputError):
    """An error for a domain, station or analysis that does not exist."""


class UnavailableError(RuntimeError):
    """An error for a database or another service that cannot be used just now."""


@contextmanager
def prefix_errors(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def unknown_name_message(what: str, given: object, known: Iterable[str]) -> str:
    """Return the message for a name that is not among `known`, suggesting the closest match."""
    names = list(known)
    nearest = get_close_matches(str(given), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return f"unknown {what} {given!r}; {hint}known: {', '.join(names) or 'none'}"
