"""Matching a request's files to the methods that are to use them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from operator import not_
from typing import Any

from airassim.analysis.method import Method
from airassim.analysis.methods import check_files
from airassim.batch.request import AnalysisRequest
from airassim.core.errors import InputError
from airassim.readers.grids.predictors import changes_with_time


def match_files_to_methods(
    request: AnalysisRequest, methods: Sequence[Method[Any]]
) -> AnalysisRequest:
    """Check that the methods use the request's files, and return the request that they run on.

    Fingerprints that change with time become the background.
    """
    layers = {"population": request.population, "land_cover": request.land_cover}
    given = {key: layer is not None for key, layer in layers.items()}
    check_files(methods, zones=request.zones, **given, **request.predictor_files)
    return _with_model_as_background(request)


def _with_model_as_background(request: AnalysisRequest) -> AnalysisRequest:
    """Move the fingerprints that have several times to the request's background.

    The background acts as a fingerprint too, and is the only one that may change from step to step.
    """
    fingerprints = request.predictor_files.get("fingerprint", ())
    timed = [changes_with_time(source, "fingerprint") for source in fingerprints]
    if not any(timed):
        return request
    if request.background:
        raise InputError(
            "--fingerprint: one with several times is taken as the background, and there is one "
            "already; give a single time, or leave --background out"
        )
    steady = list(compress(fingerprints, map(not_, timed)))
    return replace(
        request,
        background=list(compress(fingerprints, timed)),
        predictor_files={**request.predictor_files, "fingerprint": steady},
    )
