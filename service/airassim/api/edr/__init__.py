"""OGC API - Environmental Data Retrieval 1.1, as a thin layer over the same products as /v1."""

from fastapi import APIRouter, Depends

from airassim.api.edr import catalogue, definition, locations, queries
from airassim.api.edr.negotiation import ONLY_JSON
from airassim.api.edr.parameters import refuse_unknown

router = APIRouter(prefix="/edr", tags=["edr"], dependencies=[Depends(refuse_unknown)])
for module in (catalogue, definition, queries, locations):
    router.include_router(module.router)
# The landing page without its slash, for clients that follow no redirect.
router.get("", include_in_schema=False, dependencies=[ONLY_JSON])(catalogue.get_edr_landing_page)
