"""Each track's newest survey of its network. No earlier one is kept."""

from datetime import datetime
from functools import lru_cache

import numpy as np
from sqlalchemy import select

from airassim.assessment.survey.findings import Survey, SurveyCells, SurveyFindings
from airassim.core.track import Track
from airassim.store import blobs, grids
from airassim.store.database import Connection, insert_or_update
from airassim.store.tables import in_track, surveys


def stored_digest(connection: Connection, track: Track) -> str | None:
    """Return the digest of the stored survey's inputs, if there is a survey."""
    digest: str | None = connection.scalar(select(surveys.c.inputs).where(in_track(surveys, track)))
    return digest


def publish(
    connection: Connection, track: Track, survey: Survey, inputs_digest: str, now: datetime
) -> None:
    cells = survey.cells
    layers = np.array([cells.regime, cells.origin, cells.mean, cells.assigned, cells.zone], "f4")
    values = {
        "inputs": inputs_digest,
        "created": now,
        "grid": grids.save(connection, cells.grid),
        "findings": blobs.pack_text(survey.findings.model_dump_json()),
        "cells": blobs.pack_array(layers),
    }
    connection.execute(insert_or_update(connection, surveys, values), track._asdict() | values)


def find(connection: Connection, track: Track) -> Survey | None:
    if not (row := connection.execute(select(surveys).where(in_track(surveys, track))).first()):
        return None
    layers = blobs.unpack_array(row.cells)
    regime, origin, assigned, zone = layers[[0, 1, 3, 4]].astype(int)
    cells = SurveyCells(grids.load(connection, row.grid), regime, origin, layers[2], assigned, zone)
    return Survey(_findings(row.findings), cells)


@lru_cache(maxsize=8)
def _findings(blob: bytes) -> SurveyFindings:
    return SurveyFindings.model_validate_json(blobs.unpack_text(blob))
