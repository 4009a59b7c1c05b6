"""The page of a domain on a projected grid and inside an outline."""

import pytest

from tests.api.test_projection import INSIDE, NETWORK, OFF_GRID, OUTSIDE, configure
from tests.support import hour, serving


@pytest.mark.parametrize("backend", ["sqlite"])
def test_the_page_tells_mapped_places_from_the_others(project, visit):
    configure(project, "method = 'regime'")
    project.ingest(NETWORK, slice(2), parts=["stations", "observations"])
    project.work(now=lambda: hour(2))
    with serving(project.service) as address:
        tab = visit(address)
        for point, selector, text in (
            (INSIDE, "aside", "90 % bounds"),
            (OUTSIDE, "aside", "That place is outside the mapped area"),
            (OFF_GRID, "#notice", "The point in the address cannot be used"),
        ):
            tab["body"]
            tab.page.goto(f"{address}/?point={point[0]},{point[1]}")
            assert text in tab.text(selector)
        assert "GeoNames" in tab.text("#credits")
        tab.page.close()
