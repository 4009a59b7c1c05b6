"""What a column holds, from the English and German names that people give it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from airassim.core.errors import InputError
from airassim.core.time_zones import fixed_offset
from airassim.readers.names import plain

_NAMES = {
    "station_id": "stationid stationcode eoicode eoi stationscode stationsid stationskennung "
    "stationsnummer stationsnr stationnumber stationno siteid sitecode locationid messstellencode "
    "messstellenid station site messstelle messstation standort location kennung code sensorid id",
    "name": "name stationname stationsname sitename locationname bezeichnung",
    "lon": "lon longitude long lng laengengrad laenge geogrlaenge geografischelaenge "
    "geographischelaenge geolaenge x",
    "lat": "lat latitude breitengrad breite geogrbreite geografischebreite geographischebreite "
    "geobreite y",
    "altitude": "altitude elevation alt elev hoehe stationshoehe hoeheuebernn hoeheuenn "
    "hoeheuenhn seehoehe",
    "type": "type stationtype sitetype typ stationstyp stationsart art",
    "area": "area stationarea areatype setting gebiet gebietstyp umgebung stationsumgebung",
    "moved": "moved",
    "start": "start uhrzeitvon stundevon hourbeginning hourstarting starttime timestart "
    "datetimestart startdatetime begin datetimebegin datetimefrom timefrom from beginn anfang "
    "startzeit zeitvon messbeginn von",
    "end": "end uhrzeitbis stundebis hourending endtime timeend datetimeend enddatetime "
    "datetimeto timeto to ende endzeit zeitbis messende bis",
    "start_date": "startdate datestart datefrom startdatum datumvon",
    "end_date": "enddate dateend dateto enddatum datumbis",
    "time": "time datetime timestamp dateandtime zeit zeitpunkt zeitstempel datumzeit "
    "datumuhrzeit datumunduhrzeit messzeit messzeitpunkt timelocal localtime datetimelocal "
    "ortszeit zeitraum",
    "date": "date datum datelocal messdatum",
    "hour": "hour uhrzeit stunde std hr uhr",
    "year": "year jahr",
    "month": "month monat",
    "day": "day tag",
    "minute": "minute",
    "species": "species pollutant airpollutant parameter component substance variable schadstoff "
    "luftschadstoff komponente messkomponente stoff messgroesse",
    "value": "value measurevalue measuredvalue concentration conc measurement reading wert "
    "messwert konzentration",
    "unit": "unit units unitofmeasurement uom einheit masseinheit dimension",
    "period": "period averagingperiod mittelungszeit",
    "verified": "verified validated geprueft",
    "valid": "valid validity isvalid gueltig gueltigkeit",
    "comment": "comment comments remark remarks note notes bemerkung bemerkungen kommentar",
}
"""Of several columns for one role, that with the earliest of these names counts."""
_ROLES = {
    name: (role, order)
    for role, names in _NAMES.items()
    for order, name in enumerate(names.split())
}
TIMES = ("start", "time", "date", "start_date", "day", "end", "end_date")
"""A table of readings has one of these."""

_UNIT = re.compile(
    r"(?:\bin )?(?<![^\s_(\[,:/])([uμµmnk]?g ?(?:/ ?m\^?[3³]|[ .·]?m\*{0,2}\^?[-⁻][3³]|_?m3)"
    r"|pp[bm]v?|[nuμµ]?mol/mol|° ?C|deg ?C"
    r"|(?<=[(\[])(?:K|[uμµmn]g[^()\[\]]*)(?=[)\]]))(?![^\s_)\],])",
    re.IGNORECASE,
)
_ZONE = re.compile(
    r"(?<![a-z])(?:(?:utc|gmt)(?: ?[-+\N{MINUS SIGN}] ?\d[\d:]*)?|mes?z)(?![a-z])", re.IGNORECASE
)
_CHANGING = re.compile(r"/ ?[-+\w]|\w/|[ec]s?t\b|bst|dst|summer|sommer|lo[ck]al", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]")


def split_unit(text: str) -> tuple[str, str | None]:
    """`NO2 [µg/m³]` as `NO2` and `µg/m³`."""
    if not (found := _UNIT.search(text)):
        return text, None
    rest = re.sub(r"[(\[]\s*[)\]]", "", text[: found.start()] + text[found.end() :])
    return rest.strip(" _,:/"), re.sub(r"g_?m3", "g/m3", found[1])


def zone_in(heading: str) -> int | None:
    """The seconds ahead of UTC that `Zeit (MEZ)` states. `Zeit (MEZ/MESZ)` states none."""
    if len(zones := list(_ZONE.finditer(heading))) != 1:
        return None
    around = (
        heading[max(zones[0].start() - 2, 0) : zones[0].start()] + "x" + heading[zones[0].end() :]
    )
    if _CHANGING.search(around):
        return None
    return fixed_offset(zones[0][0].replace(" ", "").replace("\N{MINUS SIGN}", "-"))


def bracketed(heading: str) -> str | None:
    found = _BRACKETED.search(heading)
    return found[0][1:-1].strip() if found else None


def unbracketed(heading: str) -> str:
    return _BRACKETED.sub("", heading)


@lru_cache(maxsize=4096)
def role_of(heading: str) -> tuple[str, int] | None:
    """The role, and the name's place among the role's."""
    if len(heading) > 200:
        return None
    text = _ZONE.sub("", split_unit(heading)[0])
    found = _ROLES.get(plain(text)) or _ROLES.get(plain(unbracketed(text)))
    if found and found[0] in ("time", "hour", "date"):
        words = plain(" ".join(_BRACKETED.findall(text)))
        for edge, marks in (("end", "end|bis"), ("start", "start|begin|anfang|von")):
            if re.search(marks, words):
                return f"{edge}_date" if found[0] == "date" else edge, 0
    return found


@dataclass(frozen=True)
class Header:
    columns: dict[str, int]
    """By role."""

    @classmethod
    def of(cls, headings: Sequence[str]) -> Self:
        claims: dict[str, list[tuple[int, int]]] = {}
        for column, heading in enumerate(headings):
            if found := role_of(heading):
                claims.setdefault(found[0], []).append((found[1], column))
        for role, claimants in claims.items():
            claimants.sort()
            names = [plain(headings[c]) for order, c in claimants if order == claimants[0][0]]
            # Times may be given by two clocks.
            rivals = len(names) - len(set(names)) if role in TIMES else len(names) - 1
            if rivals and role not in ("comment", "unit"):
                raise InputError(f"the header has the column {headings[claimants[1][1]]!r} twice")
        columns = {role: claimants[0][1] for role, claimants in claims.items()}
        if "station_id" not in columns and "name" in columns:
            columns["station_id"] = columns["name"]
        for *_, column in claims.get("station_id", [])[1:]:
            if plain(headings[column]) in ("station", "site", "messstelle", "standort", "location"):
                columns.setdefault("name", column)
        return cls(columns)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> int | None:
        return self.columns.get(role)

    def first(self, *roles: str) -> int | None:
        return next((self.columns[role] for role in roles if role in self.columns), None)
