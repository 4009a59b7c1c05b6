"""Matching a request's files to the methods that are to use them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from operator import not_
from typing import Any

from airassim.analysis.method import Method
from airassim.analysis.methods import check_files
from airassim.batch.request import Request
from airassim.core.errors import InputError


def suited(request: Request, methods: Sequence[Method[Any]]) -> Request:
    check_files(
        methods,
        fingerprint=request.fingerprint,
        outline=request.outline,
        roads=request.roads,
        zones=request.zones,
    )
    return _with_model_as_background(request) if request.fingerprint else request


def _with_model_as_background(request: Request) -> Request:
    """A background is a fingerprint too, and the only one that may change from step to step."""
    from airassim.readers.grids.fingerprints import changes_with_time

    timed = list(map(changes_with_time, request.fingerprint))
    if not any(timed):
        return request
    if request.background:
        raise InputError(
            "--fingerprint: one with several times is taken as the background, and there is one "
            "already; give a single time, or leave --background out"
        )
    return replace(
        request,
        background=list(compress(request.fingerprint, timed)),
        fingerprint=list(compress(request.fingerprint, map(not_, timed))),
    )
