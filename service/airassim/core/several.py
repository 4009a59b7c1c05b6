"""Settings that take a list, of which users often give only one item."""


def one_or_more(given: object) -> object:
    return [given] if isinstance(given, str) else given
