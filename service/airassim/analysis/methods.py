"""The table of methods."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from airassim.analysis.bayes import Bayes
from airassim.analysis.fixed import Fixed
from airassim.analysis.flemming import FlemmingA, FlemmingB, FlemmingC
from airassim.analysis.kalman import Kalman
from airassim.analysis.kriging import Kriging
from airassim.analysis.method import Method
from airassim.analysis.regime import Regime
from airassim.analysis.vera import Vera
from airassim.core.errors import InputError, unknown

METHODS: dict[str, type[Method[Any]]] = {
    method.name: method
    for method in (Regime, Kalman, Fixed, FlemmingA, FlemmingB, FlemmingC, Kriging, Vera, Bayes)
}


def make_method(name: str, settings: Mapping[str, object]) -> Method[Any]:
    if name not in METHODS:
        raise InputError(unknown("method", name, METHODS))
    try:
        return METHODS[name].model_validate(settings)
    except ValidationError as error:
        problems = "; ".join(
            _problem(METHODS[name], str(detail["loc"][0]), detail["type"], detail["msg"])
            for detail in error.errors()
        )
        raise InputError(f"method {name}: {problems}") from None


def check_files(methods: Sequence[Method[Any]], **files: object) -> None:
    """A file that no method would heed must not seem to have shaped the map."""
    for kind, given in files.items():
        if given and not any(kind in method.own_files for method in methods):
            takers = " or ".join(name for name, m in METHODS.items() if kind in m.own_files)
            chosen = " or ".join(method.name for method in methods)
            raise InputError(f"{kind} (--{kind}) is for method {takers}, not for {chosen}")


def _problem(method: type[Method[Any]], setting: str, kind: str, message: str) -> str:
    if setting in method.own_files:
        return f"{setting} is no setting; it is a key of the domain"
    if not any(setting in other.model_fields for other in METHODS.values()):
        return f"has no setting {setting}; it has {', '.join(method.model_fields) or 'none'}"
    setting = f"{setting} (--{setting.replace('_', '-')})"
    if kind == "missing":
        return f"needs {setting}"
    if kind == "extra_forbidden":
        return f"has no setting {setting}"
    message = message.removeprefix("Value error, ")
    return f"{setting}: {message[0].lower()}{message[1:]}"
