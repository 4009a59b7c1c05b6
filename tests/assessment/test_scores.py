import numpy as np
import pandas as pd
import pytest

from airassim.analysis.quality import Flag
from airassim.assessment.predictions import Comparison
from airassim.assessment.report import MethodDescription, ValidationSetup
from airassim.assessment.validation import build_validation_report
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from tests.support import hour, station_table


def residuals(observed, value, **more):
    """Rows for arrays of (steps, stations)."""
    step, station = np.indices(observed.shape)
    columns = {"step": step, "station": station, "observed": observed, "value": value}
    columns |= {"lower": value - 3, "upper": value + 3, "background": np.nan, "flag": Flag.USED}
    columns |= {"quantile": 0.5, "crps": 1.0} | more
    return pd.DataFrame({n: np.broadcast_to(c, step.shape).ravel() for n, c in columns.items()})


def report_of(*tables, stations=None, first_hour=0):
    observed = tables[0].pivot(index="step", columns="station", values="observed").to_numpy()
    sites = Sites.from_table(station_table(observed.shape[1]) if stations is None else stations)
    record = Record(SPECIES["NO2"], Step.HOURLY, hour(first_hour), sites, observed)
    comparison = Comparison.blank(
        record, [MethodDescription(name=str(n)) for n in range(len(tables))]
    )
    for index, rows in enumerate(tables):
        comparison.store_predictions(index, rows.step.to_numpy(), rows.station.to_numpy(), rows)
    return build_validation_report(comparison, ValidationSetup())


def test_scores_have_their_closed_forms():
    observed, errors = np.array([[10.0, 20, 30, 40]]), np.array([[-1, 2, 5, 8]])
    report = report_of(residuals(observed, observed + errors, background=7.0))
    ours, model = (each.overall for each in report.side_by_side)
    assert (ours.bias, ours.mae, ours.correlation, ours.coverage) == (3.5, 4, 1, 0.5)
    assert ours.rmse == pytest.approx(23.5**0.5, rel=1e-5)
    assert (model.crps, model.mae, model.correlation, model.coverage) == (18, 18, None, None)
    scatter = report.methods[0].scatter
    width = (scatter.high - scatter.low) / scatter.bins
    assert scatter.counts[-1] == (40 // width, 48 // width, 1)


def test_every_group_agrees_with_pandas():
    random, shape = np.random.default_rng(0), (50, 12)
    observed = np.where(random.random(shape) < 0.1, np.nan, random.gamma(4, 6, shape))
    value, crps, quantile = observed + random.normal(1, 3, shape), *random.random((2, *shape))
    rows = residuals(observed, value, crps=crps, quantile=quantile)
    (result,) = report_of(rows, first_hour=5).methods
    rows = rows.dropna(subset="observed").join(station_table(12), on="station")
    rows["regime"] = rows["area"].where(rows["type"] != "traffic", "street")

    groups = [(result.overall, rows), (result.background_sites, rows[rows["type"] != "traffic"])]
    groups += [(result.by_regime[name], part) for name, part in rows.groupby("regime")]
    groups += [(result.by_hour[h], part) for h, part in rows.groupby((rows.step + 5) % 24)]
    groups += [(result.by_station[n], part) for n, part in rows.groupby("station")]
    for ours, part in groups:
        error = part.value - part.observed
        assert (ours.readings, ours.rmse, ours.mae, ours.bias) == pytest.approx(
            (len(part), (error**2).mean() ** 0.5, error.abs().mean(), error.mean()), abs=1e-4
        )
        assert (ours.correlation, ours.crps, ours.coverage) == pytest.approx(
            (part.value.corr(part.observed), part.crps.mean(), (error.abs() <= 3).mean()), abs=1e-5
        )
    for point in result.coverage_curve:
        below = (rows["quantile"] <= point.quantile).mean()
        assert point.share_below == pytest.approx(below, abs=1e-5)


def test_all_are_scored_on_the_same_readings_and_the_rest_are_accounted_for():
    observed, nan = np.array([[5000.0, 10, 10, 10, 10, 10]]), np.nan
    model = np.array([[12, 12, nan, 12, 12, 12]])
    flags = np.array([[Flag.RANGE, 0, 0, Flag.SPATIAL, Flag.LOCAL, 0]])
    careful = residuals(observed, np.array([[nan, nan, 15, 11, 11, 11]]), flag=flags)
    careless = residuals(observed, np.array([[10.0, 90, 17, 13, 13, 13]]), background=model)
    report = report_of(careful, careless)
    counts = report.readings
    assert (counts.total, counts.scored, counts.set_aside) == (6, 3, 2)
    reasons = {each.reason: each.readings for each in counts.left_out}
    assert reasons == {"range": 1, "no_prediction": 1, "no_model": 1}
    assert [each.overall.rmse for each in report.side_by_side] == [1, 3, 2]
    assert [each.including_unmodelled.mae for each in report.methods] == [2, 4]


def test_a_rural_station_that_reads_like_a_street_is_listed():
    stations = station_table(10).assign(type="background", area="rural", altitude=100, lat=50)
    observed = np.full((15 * 24, 10), 10.0)
    observed[:, 3] = np.where(np.arange(len(observed)) % 24 > 5, 60, 20)
    (found,) = report_of(residuals(observed, observed), stations=stations).contradictions
    assert (found.station_id, found.label, found.record) == ("S003", "rural", "extreme-street")
