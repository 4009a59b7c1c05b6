"""Recognising what a column holds from its heading, in English or German."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from airassim.core.errors import InputError
from airassim.core.time_zones import fixed_offset
from airassim.readers.names import normalise_name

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
"""The normalised headings for each role. Of several columns, the earliest name here wins."""
_ROLES = {
    name: (role, order)
    for role, names in _NAMES.items()
    for order, name in enumerate(names.split())
}
TIME_ROLES = ("start", "time", "date", "start_date", "day", "end", "end_date")
"""The roles of columns that give a time. A table of readings needs one of them."""

_UNIT = re.compile(
    r"(?:\bin )?(?<![^\s_(\[,:/])([uμµmnk]?g ?(?:/ ?m\^?[3³]|[ .·]?m\*{0,2}\^?[-⁻][3³]|_?m3)"
    r"|pp[bm]v?|[nuμµ]?mol/mol|° ?C|deg ?C"
    r"|(?<=[(\[])(?:K|[uμµmn]g[^()\[\]]*)(?=[)\]]))(?![^\s_)\],])",
    re.IGNORECASE,
)
_ZONE = re.compile(
    r"(?<![a-z])(?:(?:utc|gmt)(?: ?[-+\N{MINUS SIGN}] ?\d[\d:]*)?|mes?z)(?![a-z])", re.IGNORECASE
)
_NOT_A_FIXED_OFFSET = re.compile(
    r"/ ?[-+\w]|\w/|[ec]s?t\b|bst|dst|summer|sommer|lo[ck]al", re.IGNORECASE
)
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]")


def split_unit(text: str) -> tuple[str, str | None]:
    """Split a heading such as `NO2 [µg/m³]` into `NO2` and `µg/m³`."""
    if not (found := _UNIT.search(text)):
        return text, None
    rest = re.sub(r"[(\[]\s*[)\]]", "", text[: found.start()] + text[found.end() :])
    return rest.strip(" _,:/"), re.sub(r"g_?m3", "g/m3", found[1])


def heading_utc_offset(heading: str) -> int | None:
    """Return the seconds ahead of UTC that a heading such as `Zeit (MEZ)` states, or None.

    A heading with changing clocks, such as `Zeit (MEZ/MESZ)`, states no offset.
    """
    if len(zones := list(_ZONE.finditer(heading))) != 1:
        return None
    around = (
        heading[max(zones[0].start() - 2, 0) : zones[0].start()] + "x" + heading[zones[0].end() :]
    )
    if _NOT_A_FIXED_OFFSET.search(around):
        return None
    return fixed_offset(zones[0][0].replace(" ", "").replace("\N{MINUS SIGN}", "-"))


def text_in_brackets(heading: str) -> str | None:
    found = _BRACKETED.search(heading)
    return found[0][1:-1].strip() if found else None


def without_brackets(heading: str) -> str:
    return _BRACKETED.sub("", heading)


@lru_cache(maxsize=4096)
def heading_role(heading: str) -> tuple[str, int] | None:
    """Return a heading's role and its priority within that role, or None.

    The lowest priority wins.
    """
    if len(heading) > 200:
        return None
    text = _ZONE.sub("", split_unit(heading)[0])
    found = _ROLES.get(normalise_name(text)) or _ROLES.get(normalise_name(without_brackets(text)))
    if found and found[0] in ("time", "hour", "date"):
        words = normalise_name(" ".join(_BRACKETED.findall(text)))
        for edge, marks in (("end", "end|bis"), ("start", "start|begin|anfang|von")):
            if re.search(marks, words):
                return f"{edge}_date" if found[0] == "date" else edge, 0
    return found


@dataclass(frozen=True)
class TableHeader:
    """The column that plays each role in a table, such as `station_id`, `time` or `value`."""

    columns: dict[str, int]
    """Each role's column, by position."""

    @classmethod
    def from_headings(cls, headings: Sequence[str]) -> Self:
        by_role: dict[str, list[tuple[int, int]]] = {}
        for column, heading in enumerate(headings):
            if found := heading_role(heading):
                by_role.setdefault(found[0], []).append((found[1], column))
        for role, candidates in by_role.items():
            candidates.sort()
            names = [
                normalise_name(headings[c]) for order, c in candidates if order == candidates[0][0]
            ]
            # A table may give its times twice, in two time zones.
            rivals = len(names) - len(set(names)) if role in TIME_ROLES else len(names) - 1
            if rivals and role not in ("comment", "unit"):
                raise InputError(f"the header has the column {headings[candidates[1][1]]!r} twice")
        columns = {role: candidates[0][1] for role, candidates in by_role.items()}
        if "station_id" not in columns and "name" in columns:
            columns["station_id"] = columns["name"]
        for *_, column in by_role.get("station_id", [])[1:]:
            if normalise_name(headings[column]) in (
                "station",
                "site",
                "messstelle",
                "standort",
                "location",
            ):
                columns.setdefault("name", column)
        return cls(columns)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> int | None:
        return self.columns.get(role)

    def first(self, *roles: str) -> int | None:
        """Return the column of the first of these roles that the table has, or None."""
        return next((self.columns[role] for role in roles if role in self.columns), None)
