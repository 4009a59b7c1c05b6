"""The options that are generated from the tables of methods and of predictors.

Importing this module loads the numerical libraries, so only `analyse` and `validate` import it.
"""

from collections import defaultdict
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, get_origin

from typer import Option

from airassim.analysis.method import Method
from airassim.analysis.methods import (
    DEFAULT_FORECAST_METHOD,
    DEFAULT_METHOD,
    METHODS,
    methods_that,
    methods_using,
    option_name,
    setting_choices,
)
from airassim.analysis.predictors.table import predictor_files
from airassim.core.steps import Step


def setting_options() -> dict[str, Parameter]:
    """Return one option for each name that is a setting of some method.

    The option passes its text on, and the chosen method checks and converts it.
    """
    owners = defaultdict[str, list[type[Method[Any]]]](list)
    for method in METHODS.values():
        for name in method.model_fields:
            owners[name].append(method)
    return {name: _setting_option(name, methods) for name, methods in owners.items()}


def predictor_options() -> dict[str, Parameter]:
    """Return one option for each predictor's file."""
    options = {}
    for file in predictor_files():
        kind, metavar = (list[Path], "F...") if file.several else (Path, "F")
        text = f"For {', '.join(methods_using(file.key))}: {_lower_first(file.help)}"
        options[file.key] = _parameter(
            file.key, kind, Option(option_name(file.key), metavar=metavar, help=text)
        )
    return options


def help_fields(option: str) -> dict[str, str]:
    """Return the text for each placeholder in an option's help, such as `{users}`."""
    users = methods_using(option)
    if option == "winds":
        users = methods_that(lambda method: method.uses_winds(Step.HOURLY))
    return {
        "users": ", ".join(users),
        "methods": ", ".join(METHODS),
        "default": DEFAULT_METHOD,
        "default_forecast": DEFAULT_FORECAST_METHOD,
    }


def _setting_option(name: str, methods: list[type[Method[Any]]]) -> Parameter:
    """Return the option for one setting, with the help of each method that has that setting."""
    by_help = defaultdict[str, list[str]](list)
    for method in methods:
        by_help[_setting_help(method, name)].append(method.name)
    text = " ".join(f"For {', '.join(names)}: {text}" for text, names in by_help.items())
    field = methods[0].model_fields[name]
    if field.annotation is bool:
        flags = option_name(name) + f"/{option_name(f'no_{name}')}" * (field.default is not False)
        return _parameter(name, bool, Option(flags, help=text))
    if get_origin(field.annotation) in (tuple, list):
        return _parameter(name, list[str], Option(metavar="NAME...", help=text))
    metavar = "WORD" if setting_choices(methods[0], name) else "X"
    return _parameter(name, str, Option(metavar=metavar, help=text))


def _setting_help(method: type[Method[Any]], name: str) -> str:
    """Return a setting's docstring, followed by its choices and its default."""
    field = method.model_fields[name]
    facts = [", ".join(setting_choices(method, name))]
    if field.is_required():
        facts.append("required")
    elif isinstance(field.default, str | int | float) and field.default is not False:
        facts.append(f"default {field.default}")
    text = _lower_first(" ".join((field.description or name).split())).removesuffix(".")
    return f"{text} ({'; '.join(filter(None, facts))})." if any(facts) else f"{text}."


def _parameter(name: str, kind: Any, option: object) -> Parameter:
    annotation = Annotated[kind | None, option]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _lower_first(sentence: str) -> str:
    """Lower the first letter, unless the first word is a name such as GeoJSON."""
    first, space, rest = sentence.partition(" ")
    return (first.lower() if first.istitle() else first) + space + rest
