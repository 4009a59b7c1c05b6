"""Amendments to the OpenAPI document that FastAPI generates from the routes."""

from typing import Any

from airassim.config import Config


def amend_document(document: dict[str, Any], config: Config) -> None:
    """Correct the document in place, and add examples that work on this service's domains."""
    examples = _examples(config)
    for operations in document["paths"].values():
        for operation in operations.values():
            for parameter in operation.get("parameters", []):
                schema = parameter["schema"]
                # A parameter can be left out, but a URL has no null.
                if {"type": "null"} in schema.get("anyOf", []):
                    kinds = [kind for kind in schema.pop("anyOf") if kind != {"type": "null"}]
                    schema |= kinds[0] if len(kinds) == 1 else {"anyOf": kinds}
                if values := examples.get(parameter["name"]):
                    schema["examples"] = values
            # FastAPI gives the model's schema only to a route's first media type.
            content = operation["responses"]["200"].get("content", {})
            if "application/json" in content and "application/geo+json" in content:
                content["application/geo+json"] = content["application/json"]


def _examples(config: Config) -> dict[str, list[Any]]:
    domains = config.domains.values()
    return {
        "domain": list(config.domains),
        "species": [domain.species[0] for domain in domains],
        "lon": [(domain.bounds.west + domain.bounds.east) / 2 for domain in domains],
        "lat": [(domain.bounds.south + domain.bounds.north) / 2 for domain in domains],
    }
