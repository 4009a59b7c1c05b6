"""Settings that take a list, of which users often give only one item."""


def one_or_more(given: object) -> object:
    """Wrap a single string in a list, and return anything else unchanged."""
    return [given] if isinstance(given, str) else given
