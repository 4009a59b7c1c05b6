"""What was public stays, and nothing becomes public unnoticed."""

import pytest
from fastapi import FastAPI
from pydantic import create_model

from tests.public.surface import PARTS, of_openapi, stored


@pytest.mark.parametrize("name", PARTS)
def test_the_public_surface_is_the_stored_one(name):
    offered = set(PARTS[name]())
    assert not sorted(stored(name) - offered), "programs rely on these, so they must stay"
    assert not sorted(offered - stored(name)), "if meant for good: python -m tests.public.surface"


def facts(field="value", kind=float, route="/map", query="step", needed=False):
    app, cell = FastAPI(), create_model("Cell", **{field: (kind, ...)})

    @app.get(route, response_model=create_model("Map", cells=(list[cell], ...)))
    def get_map(): ...

    document = app.openapi()
    document["paths"][route]["get"]["parameters"] = [
        {"name": query, "in": "query", "required": needed, "schema": {"type": "string"}}
    ]
    return set(of_openapi(document))


@pytest.mark.parametrize(
    "change",
    [{"field": "mean"}, {"kind": str}, {"route": "/maps"}, {"query": "period"}, {"needed": True}],
)
def test_a_break_of_the_api_shows_as_a_removal(change):
    assert facts() - facts(**change)
