"""Structured logs on stderr: lines for a person on a terminal, and JSON anywhere else."""

import logging
import sys

import structlog

from airassim.core.secrets import without_secrets


def _redact_secrets(_: object, __: str, event: structlog.typing.EventDict) -> dict[str, object]:
    return {k: without_secrets(v) if isinstance(v, str) else v for k, v in event.items()}


def start_logging(level: int = logging.INFO) -> None:
    add_level_and_time: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper("iso"),
    ]
    renderer: structlog.typing.Processor = structlog.processors.JSONRenderer()
    if sys.stderr.isatty():
        renderer = structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)
    formatter = structlog.stdlib.ProcessorFormatter
    handler = logging.StreamHandler()
    handler.setFormatter(
        formatter(
            foreign_pre_chain=add_level_and_time,
            processors=[
                formatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                _redact_secrets,
                renderer,
            ],
        )
    )
    # Libraries log only warnings and errors: their lower levels can contain URLs with API keys.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("airassim").setLevel(level)
    structlog.configure(
        [structlog.stdlib.filter_by_level, *add_level_and_time, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
