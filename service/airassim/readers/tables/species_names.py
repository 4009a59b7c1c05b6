"""Recognising species as tables name them: `NO₂`, `Ozon`, `Feinstaub (PM2,5) in µg/m³`."""

import re
from dataclasses import dataclass
from functools import lru_cache

from airassim.core.species import SPECIES
from airassim.readers.names import normalise_name
from airassim.readers.tables.headings import split_unit

OTHER_SUBSTANCE = "other"
"""The name for any known quantity that networks measure and that is none of the species.

A name that is neither a species nor such a quantity is taken for a typing error.
"""

_NAMES = {
    "O3": "o3 ozone ozon",
    "NO2": "no2 nitrogendioxide stickstoffdioxid",
    "NO": "no nitrogenmonoxide nitricoxide stickstoffmonoxid",
    "SO2": "so2 sulphurdioxide sulfurdioxide schwefeldioxid",
    "CO": "co carbonmonoxide kohlenmonoxid kohlenstoffmonoxid",
    "PM10": "pm10",
    "PM2.5": "pm25 pm2p5",
    "T2M": "t2m temperature airtemperature temp temperatur lufttemperatur",
    OTHER_SUBSTANCE: "nox noxasno2 noy nitrogenoxides stickoxide stickstoffoxide ox "
    "c6h6 benzene benzol "
    "toluene toluol xylene xylol nh3 ammonia ammoniak h2s ch4 methane methan co2 nmhc voc pm1 pm4 "
    "tsp ufp bc ec oc blackcarbon russ bap pb cd ni hg rh humidity relativehumidity feuchte "
    "luftfeuchte luftfeuchtigkeit pressure luftdruck windspeed winddirection windgeschwindigkeit "
    "windrichtung ws wd precipitation niederschlag globalstrahlung aqi lqi airqualityindex",
}
_SUBSTANCES = {name: substance for substance, names in _NAMES.items() for name in names.split()}
_FILLER = re.compile(
    r"feinstaub|particulatematter|particles|concentration|konzentration|conc|messwert|value|wert"
    r"|(?:hourly|onehour|1h|daily)?(?:mean|average|avg)|hourly|1h"
    r"|(?:ein|1)?stundenmittel|tagesmittel|mittel|1smw"
)
PERCENT_UNIT = re.compile(r"(?:in)?(?:percent|prozent|pct)?(?:rh|rf)?")
"""The ways to write percent, in a normalised name, which has lost any `%`."""
_HUMIDITY = re.compile(
    r"(?:(?:rel|relative)?(?:air|luft)?(?:hum|humi|humid|humidity|feuchte|feuchtigkeit)"
    rf"|rh|rf|rhum|relh)(?:2m)?{PERCENT_UNIT.pattern}"
)
_WORD = re.compile(r"pm[ _]?2[.,_p]5|[^\s_,:;/|()\[\]]+", re.IGNORECASE)


@dataclass(frozen=True)
class SpeciesLabel:
    """A heading or a cell, split into the substance that it names, its unit and the rest."""

    substance: str | None
    """A species' name, `OTHER_SUBSTANCE`, or None if the text names no substance."""
    unit: str | None
    rest: str
    """The remaining text, such as a station's id or `maximum`."""

    @property
    def species(self) -> str | None:
        return self.substance if self.substance in SPECIES else None


@lru_cache(maxsize=4096)
def parse_species_label(written: str) -> SpeciesLabel:
    """Split a text into substance, unit and rest. The substance may stand first or last."""
    text, unit = split_unit(written[:300])
    if text in ("No", "No.", "no."):
        return SpeciesLabel(None, unit, text)
    words = list(_WORD.finditer(text))
    if substance := _match_substance([word[0] for word in words]):
        return SpeciesLabel(substance, unit, "")
    for count in range(min(len(words) - 1, 4), 0, -1):
        for named, rest in (
            (words[-count:], words[:-count]),
            (words[:count], words[count:]),
        ):
            if substance := _match_substance([word[0] for word in named]):
                return SpeciesLabel(substance, unit, text[rest[0].start() : rest[-1].end()])
    return SpeciesLabel(None, unit, text)


def is_humidity(text: str) -> bool:
    """Return whether a text names the relative humidity.

    `RH (%)` and `rel. Feuchte` do, but `RH max` and `humidity (g/m3)` do not.
    """
    return _HUMIDITY.fullmatch(normalise_name(text[:300])) is not None


def is_daily(heading: str) -> bool:
    return re.search("daily|tagesmittel", heading, re.IGNORECASE) is not None


def is_filler(text: str) -> bool:
    """Return whether a text has only words that name no substance, such as `Avg` or `Messwert`."""
    return bool(text) and not _FILLER.sub("", normalise_name(text))


def _match_substance(words: list[str]) -> str | None:
    """Return the substance that the words name, by one name or by a name and its formula."""
    parts = [normalise_name(word) for word in words]
    for cut in range(len(parts), 0, -1):
        halves = (_FILLER.sub("", "".join(half)) for half in (parts[:cut], parts[cut:]))
        found = {_SUBSTANCES.get(half) for half in halves if half}
        if len(found) == 1 and None not in found:
            return found.pop()
    return None


def species_mentioned(title: str) -> set[str]:
    """Return the species that a sentence mentions.

    Two-letter formulas must be in capitals, since `No.` and `Co.` are words.
    """
    words = (
        word for word in _WORD.findall(title) if len(normalise_name(word)) > 2 or word.isupper()
    )
    return {_SUBSTANCES.get(normalise_name(word), OTHER_SUBSTANCE) for word in words} - {
        OTHER_SUBSTANCE
    }
