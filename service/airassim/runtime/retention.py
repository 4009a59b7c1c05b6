"""Deleting data that are older than the configured retention."""

from datetime import datetime

import structlog

from airassim.core.steps import Step
from airassim.runtime.service import Service
from airassim.store import expiry

_KINDS = {
    "observations": expiry.delete_observations,
    "backgrounds": expiry.delete_backgrounds,
    "analyses": expiry.delete_analyses,
    "revisions": expiry.delete_revisions,
}

log = structlog.get_logger()


def horizon(service: Service, kind: str, now: datetime) -> datetime | None:
    """Return the time before which this kind of data expires, or None if it is kept for good.

    The time is a midnight, so that no step loses only part of its data.
    """
    kept = getattr(service.config.retention, kind)
    return Step.DAILY.floor(now - kept) if kept else None


def first_kept(service: Service, domain: str, now: datetime) -> datetime | None:
    """Return the time from which the domain keeps analyses, or None if there is no limit.

    This is the later of two times: the domain's start, before which data serve only as history, and
    the time before which analyses expire.
    """
    limits = service.config.domain(domain).start, horizon(service, "analyses", now)
    return max(filter(None, limits), default=None)


def expire_some(service: Service, now: datetime) -> bool:
    """Delete one batch of the expired data, and return whether there was any."""
    for kind, delete_some in _KINDS.items():
        if before := horizon(service, kind, now):
            with service.database.writing(exclusive=True) as connection:
                count = delete_some(connection, before)
            if count:
                log.info("expired", kind=kind, rows=count)
                return True
    return False
