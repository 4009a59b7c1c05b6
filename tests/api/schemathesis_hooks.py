"""All of Schemathesis's checks stay on. Only refusals that no schema can foresee are excused."""

import re

import schemathesis
from schemathesis.openapi.checks import RejectedPositiveData

BEYOND_A_SCHEMA = re.compile(
    "from is later than to"
    "|with west < east and south < north"
    "|species: is needed, since the domain has"
    "|give domain and species; the station has"
    "|no reading can be scored"
)


@schemathesis.hook
def filter_failure(context, failure, case, response):
    if not isinstance(failure, RejectedPositiveData) or response.status_code != 422:
        return True
    detail = response.json()["detail"]
    # To the schema a body is any bytes, and few of those are a file that can be read.
    no_file = case.method == "POST" and detail.startswith("upload")
    return not (no_file or BEYOND_A_SCHEMA.search(detail))
