"""All of Schemathesis's checks stay on. What passes is refusals that no schema foresees, and that
unknown query parameters are ignored.
"""

import re

import schemathesis
from schemathesis.core.failures import AcceptedNegativeData
from schemathesis.openapi.checks import RejectedPositiveData

BEYOND_A_SCHEMA = re.compile(
    "from is later than to"
    "|with west < east and south < north"
    "|species: is needed, since the domain has"
    "|give domain and species; the station has"
    "|no reading can be scored"
    "|lon and lat go together"
    "|^breaks: must be"
    "|^period: |^statistic: (the statistic|only mean)|^threshold: a count"
    "|^coords: is not an? (POINT|POLYGON) "
    "|^coords: NetCDF holds one POINT"
    "|^datetime: the start is later than the end"
    "|as parameter_names too"
)
# To the schema a body is any bytes, and the options that say how to read it are any text.
UNREADABLE = re.compile("upload|--(timezone|period|unit|species|station-id|variable):")


@schemathesis.hook
def filter_failure(context, failure, case, response):
    if isinstance(failure, AcceptedNegativeData):
        return "in query - object with unexpected properties" not in failure.message
    if not isinstance(failure, RejectedPositiveData) or response.status_code not in (400, 422):
        return True
    detail = response.json()["detail"]
    unreadable = case.method == "POST" and UNREADABLE.match(detail)
    return not (unreadable or BEYOND_A_SCHEMA.search(detail))
