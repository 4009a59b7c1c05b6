"""All that users may rely on, as one line for each fact.

    python -m tests.public.surface    # adds what is new to the stored copies, and removes nothing

What a caller must give is one line for the whole command, route or table, so that a further demand
shows as a removal.
"""

import inspect
from functools import reduce
from operator import getitem
from pathlib import Path
from tempfile import TemporaryDirectory

import airassim
from airassim.analysis.methods import METHODS
from airassim.api.app import create_app
from airassim.cli.app import command_group
from airassim.config import Config
from airassim.runtime.service import Service
from airassim.sources.kinds import KINDS


def needs(place, names):
    return f"{place} needs {', '.join(sorted(names)) or 'nothing'}"


def described(place, schema, document, given, within=()):
    """The fields, types and choices of a JSON schema. `given` is for input, and not for a reply."""
    if reference := schema.get("$ref"):
        if reference not in within:
            schema = reduce(getitem, reference.split("/")[1:], document)
            yield from described(place, schema, document, given, (*within, reference))
        return
    if "type" in schema:
        yield f"{place}: {schema['type']}"
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{place} = {choice}"
    if given and "properties" in schema:
        yield needs(place, schema.get("required", []))
    parts = [(place, part) for key in ("anyOf", "oneOf", "allOf") for part in schema.get(key, [])]
    parts += [(f"{place}.{name}", part) for name, part in schema.get("properties", {}).items()]
    parts += [
        (f"{place}[]", part) for part in [schema.get("items"), *schema.get("prefixItems", [])]
    ]
    parts += [(f"{place}.*", schema.get("additionalProperties"))]
    parts += [(f"{place}.*", part) for part in schema.get("patternProperties", {}).values()]
    for name, part in parts:
        if isinstance(part, dict) and part != {"type": "null"}:
            yield from described(name, part, document, given, within)


def of_openapi(document):
    for path, operations in document["paths"].items():
        for verb, operation in operations.items():
            route, parameters = operation["operationId"], operation.get("parameters", [])
            yield f"{route} is {verb.upper()} {path}"
            yield needs(route, (each["name"] for each in parameters if each.get("required")))
            for each in parameters:
                place = f"{route} {each['in']} {each['name']}"
                yield from described(place, each["schema"], document, given=True)
            for media, body in operation.get("requestBody", {}).get("content", {}).items():
                yield f"{route} takes {media}"
                yield from described(f"{route} body", body.get("schema", {}), document, given=True)
            for media, reply in operation["responses"]["200"].get("content", {}).items():
                yield f"{route} gives {media}"
                if (schema := reply.get("schema", {})) and "json" in media:
                    yield from of_reply(route, schema, document)


def of_reply(route, schema, document):
    """Routes share their schemas, so each is spelt out once under its own name."""
    yield from described(f"{route} reply", named(schema), document, given=False)
    for name in used(schema, document, set()):
        own = named(document["components"]["schemas"][name])
        yield from described(name, own, document, given=False)


def named(schema):
    if isinstance(schema, list):
        return list(map(named, schema))
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return {"type": schema["$ref"].split("/")[-1]}
    return {key: named(part) for key, part in schema.items()}


def used(schema, document, found):
    if isinstance(schema, dict) and "$ref" in schema:
        if (name := schema["$ref"].split("/")[-1]) not in found:
            found.add(name)
            used(document["components"]["schemas"][name], document, found)
    elif isinstance(schema, dict | list):
        for part in schema.values() if isinstance(schema, dict) else schema:
            used(part, document, found)
    return found


def openapi():
    with TemporaryDirectory() as folder:
        (path := Path(folder, "airassim.toml")).touch()
        return of_openapi(create_app(Service.load(path, use_environment=False)).openapi())


def command_line():
    top = command_group("")
    commands = {name: command_group(name).commands[name] for name in top.commands}
    for name, command in {"airassim": top, **commands}.items():
        yield needs(name, (each.opts[0] for each in command.params if each.required))
        for each in command.params:
            for flag in each.opts + each.secondary_opts:
                yield f"{name} {flag}" + " is a switch" * getattr(each, "is_flag", False)
                if each.multiple:
                    yield f"{name} {flag} can be repeated"
                if variable := each.envvar:
                    yield f"{name} {flag} or ${variable}"


def settings():
    models = {"file": Config}
    models |= {f"source {name}": source for name, source in KINDS.items()}
    models |= {f"method {name}": method for name, method in METHODS.items()}
    for place, model in models.items():
        schema = model.model_json_schema()
        yield from described(place, schema, schema, given=True)


def of_function(place, function):
    parameters = inspect.signature(function).parameters.values()
    open_ended = inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL
    required = (p.name for p in parameters if p.default is p.empty and p.kind not in open_ended)
    yield needs(place, required)
    for position, each in enumerate(parameters):
        by_position = each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        yield f"{place}({each.name})" + f" at {position}" * by_position


def python():
    for name in airassim.__all__:
        yield name
        thing = getattr(airassim, name)
        if inspect.isfunction(thing) or (inspect.isclass(thing) and name != "InputError"):
            yield from of_function(name, thing)
        for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_") and not hasattr(ValueError, member):
                yield f"{name}.{member}"
                if inspect.isfunction(value):
                    yield from of_function(f"{name}.{member}", value)


PARTS = {part.__name__: part for part in (openapi, command_line, settings, python)}


def file_of(name):
    return Path(__file__).with_name(f"{name}.txt")


def stored(name):
    return set(file_of(name).read_text("utf-8").splitlines())


if __name__ == "__main__":
    for name, part in PARTS.items():
        file_of(name).touch()
        file_of(name).write_text("\n".join(sorted(stored(name) | set(part()))) + "\n", "utf-8")
