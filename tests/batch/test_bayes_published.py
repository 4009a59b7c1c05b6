"""Method `bayes` against published scores. `benchmarks.bayes` has the longer comparisons."""

import pytest

from benchmarks.bayes import PUBLISHED, as_published, in_hindsight, new_york, scores


@pytest.mark.parametrize("variant", PUBLISHED)
def test_new_yorks_withheld_stations_are_predicted_as_well_as_published(test_data, variant):
    method = as_published(variant, chains=2, draws=100)
    rmse, _ = scores(in_hindsight(method, *new_york(test_data / "data")))
    assert rmse == pytest.approx(PUBLISHED[variant], rel=0.03)
