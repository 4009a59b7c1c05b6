"""The table of source kinds, by their name in the configuration."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from airassim.config import Config, parse_config_table
from airassim.core.errors import InputError, prefix_errors, unknown_name_message
from airassim.sources.cams import Cams
from airassim.sources.eea import Eea
from airassim.sources.folder import Folder
from airassim.sources.open_meteo import OpenMeteo
from airassim.sources.openaq import OpenAq
from airassim.sources.sensor_community import SensorCommunity
from airassim.sources.source import Source
from airassim.sources.uba import Uba
from airassim.sources.url import UrlPattern

KINDS: dict[str, type[Source]] = {
    "uba": Uba,
    "eea": Eea,
    "openaq": OpenAq,
    "sensor-community": SensorCommunity,
    "cams": Cams,
    "open-meteo": OpenMeteo,
    "folder": Folder,
    "url": UrlPattern,
}


def make_source(settings: Mapping[str, Any], config: Config, path: Path, key: str) -> Source:
    """Build a source from the table `key` of the configuration file at `path`."""
    written = settings.get("kind", "")
    kind = str(written).lower().replace("_", "-").replace(".", "-")
    if kind not in KINDS:
        raise InputError(f"{path}, {key}.kind: {unknown_name_message('kind', written, KINDS)}")
    source = parse_config_table(KINDS[kind], settings, path, key)
    with prefix_errors(f"{path}, {key}"):
        if not source.served_domains(config):
            raise InputError("needs a domain, which says where and what to pull")
    return source
