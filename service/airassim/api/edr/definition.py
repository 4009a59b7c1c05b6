"""The routes under /edr in OpenAPI 3.0, since OWSLib finds no definition in a later version."""

import json
import re
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse

from airassim.api.edr.negotiation import ONLY_JSON

OPENAPI_3_0 = "application/vnd.oai.openapi+json;version=3.0"

router = APIRouter(dependencies=[ONLY_JSON])


class _DefinitionResponse(JSONResponse):
    media_type = OPENAPI_3_0


@router.get("/api", response_class=_DefinitionResponse)
def get_edr_definition(request: Request) -> dict[str, Any]:
    """Get the EDR part of the API's definition, as OpenAPI 3.0."""
    whole = request.app.openapi()
    paths = {
        path.removeprefix("/edr"): operations
        for path, operations in whole["paths"].items()
        if path.startswith("/edr/")
    }
    schemas: dict[str, Any] = {}
    while lacking := _referenced_schemas([paths, schemas]) - set(schemas):
        schemas |= {name: whole["components"]["schemas"][name] for name in sorted(lacking)}
    part = {
        "openapi": "3.0.3",
        "info": {name: whole["info"][name] for name in ("title", "version")},
        "servers": [{"url": f"{request.base_url}edr"}],
        "paths": paths,
        "components": {"schemas": schemas},
    }
    return dict(json.loads(json.dumps(part), object_hook=_to_openapi_3_0))


def _referenced_schemas(part: object) -> set[str]:
    return set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(part)))


def _to_openapi_3_0(node: dict[str, Any]) -> dict[str, Any]:
    if "const" in node:
        node["enum"] = [node.pop("const")]
    if examples := node.pop("examples", None):
        node["example"] = examples[0]
    return node
