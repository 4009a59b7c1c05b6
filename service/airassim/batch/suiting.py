"""Matching a request's files to the methods that are to use them."""

from collections.abc import Sequence
from typing import Any

from airassim.analysis.method import Method
from airassim.analysis.methods import check_files
from airassim.batch.request import Request


def suited(request: Request, methods: Sequence[Method[Any]]) -> Request:
    check_files(
        methods,
        fingerprint=request.fingerprint,
        outline=request.outline,
        roads=request.roads,
        zones=request.zones,
    )
    return request
