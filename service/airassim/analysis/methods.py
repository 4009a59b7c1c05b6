"""The table of methods, and the functions that build a method from its name and settings."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError

from airassim.analysis.bayes import Bayes
from airassim.analysis.fixed import Fixed
from airassim.analysis.flemming import FlemmingA, FlemmingB, FlemmingC
from airassim.analysis.kalman import Kalman
from airassim.analysis.kriging import Kriging
from airassim.analysis.method import Method
from airassim.analysis.predictors.table import predictor_files
from airassim.analysis.regime import Regime
from airassim.analysis.vera import Vera
from airassim.core.errors import InputError, unknown_name_message

METHODS: dict[str, type[Method[Any]]] = {
    method.name: method
    for method in (
        Regime,
        Kalman,
        Fixed,
        FlemmingA,
        FlemmingB,
        FlemmingC,
        Kriging,
        Vera,
        Bayes,
    )
}
DEFAULT_METHOD, DEFAULT_FORECAST_METHOD = Regime.name, Kalman.name
"""The default methods of a run on files: for an analysis, and for a forecast."""


def make_method(name: str, settings: Mapping[str, object]) -> Method[Any]:
    """Return the method with these settings, or raise an `InputError` that names each wrong one."""
    try:
        return _method_named(name).model_validate(settings)
    except ValidationError as error:
        problems = "; ".join(
            _describe_problem(METHODS[name], str(detail["loc"][0]), detail["type"], detail["msg"])
            for detail in error.errors()
        )
        raise InputError(f"method {name}: {problems}") from None


def make_methods(names: Sequence[str], settings: Mapping[str, object]) -> list[Method[Any]]:
    """Return several methods for a comparison, giving each the settings that belong to it."""
    methods = list(map(_method_named, dict.fromkeys(names)))
    by_method: dict[str, dict[str, object]] = {method.name: {} for method in methods}
    for setting, value in settings.items():
        if not (owners := _owners(setting, value, methods)):
            raise InputError(
                f"{option_name(setting)}: is no setting of method {' or '.join(by_method)}"
            )
        for method in owners:
            by_method[method.name][setting] = value
    return [make_method(name, its_settings) for name, its_settings in by_method.items()]


def methods_that(can: Callable[[Method[Any]], object]) -> list[str]:
    """Return the names of the methods that, with their default settings, pass a test."""
    return [name for name, method in METHODS.items() if can(method.model_construct())]


def methods_using(file: str) -> list[str]:
    """Return the names of the methods that use the file with this key, such as `roads`."""
    return methods_that(lambda method: method.uses_file(file))


def check_files(methods: Sequence[Method[Any]], **files: object) -> None:
    """Raise an `InputError` for a file that none of the methods uses.

    Otherwise the user would believe that the file had shaped the map.
    """
    for key, given in files.items():
        if given and not any(method.uses_file(key) for method in methods):
            users, chosen = methods_using(key), [method.name for method in methods]
            with_these = " with these settings" if set(users) & set(chosen) else ""
            raise InputError(
                f"{key} ({option_name(key)}) is for method {_either(users)}, "
                f"not for {' or '.join(chosen)}{with_these}"
            )


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def option_name(key: str) -> str:
    """Return the command line's spelling of a setting or a file's key."""
    spelt = {file.key: file.option for file in predictor_files()}
    return spelt.get(key) or f"--{key.replace('_', '-')}"


def setting_choices(method: type[Method[Any]], setting: str) -> list[str]:
    """Return the words that a setting accepts, or none if it is no choice among words."""
    annotation = method.model_fields[setting].annotation
    literals = [each for each in (annotation, *get_args(annotation)) if get_origin(each) is Literal]
    return [word for literal in literals for word in get_args(literal)]


def _method_named(name: str) -> type[Method[Any]]:
    if name not in METHODS:
        raise InputError(unknown_name_message("method", name, METHODS))
    return METHODS[name]


def _owners(
    setting: str, value: object, methods: Sequence[type[Method[Any]]]
) -> list[type[Method[Any]]]:
    """Return the methods that a setting with this value is meant for.

    Settings of one name that share no choice, such as the `variant` of kriging and that of `bayes`,
    are different settings, and the value tells which is meant.
    """
    choices = {m: set(setting_choices(m, setting)) for m in methods if setting in m.model_fields}
    meant = {word for words in choices.values() if value in list(words) for word in words}
    return [m for m, words in choices.items() if not (meant and words) or words & meant]


def _describe_problem(method: type[Method[Any]], setting: str, kind: str, message: str) -> str:
    """Return the message for the user about one setting that failed validation."""
    if method.model_construct().uses_file(setting):
        return f"{setting} is no setting; it is a key of the domain"
    if not any(setting in other.model_fields for other in METHODS.values()):
        return f"has no setting {setting}; it has {', '.join(method.model_fields) or 'none'}"
    setting = f"{setting} ({option_name(setting)})"
    if kind == "missing":
        return f"needs {setting}"
    if kind == "extra_forbidden":
        return f"has no setting {setting}"
    message = message.removeprefix("Value error, ")
    return f"{setting}: {message[0].lower()}{message[1:]}"
