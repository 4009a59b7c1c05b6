import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import airassim
from airassim.core.sites import to_xyz_km
from tests.support import chord_km

pytestmark = pytest.mark.filterwarnings("ignore:.*leans on the stations")


@pytest.mark.parametrize(
    ("name", "species", "period", "model_rmse", "at_most"),
    [
        ("europe-pm10", "PM10", {}, 18.2, 10.4),
        ("usa-o3", "O3", {}, 16.9, 10.4),
        ("emilia-pm10", "PM10", {"start": "2015-03-02", "end": "2015-03-03"}, 12.8, 7.0),
    ],
)
def test_real_maps_beat_the_model_and_doubt_themselves_far_from_stations(
    test_data, name, species, period, model_rmse, at_most
):
    folder = test_data / "data" / name
    files = (folder / file for file in ("stations.csv", "observations.csv.gz", "background.nc"))
    result = airassim.analyse(*files, species=species, step="1d", **period).isel(time=0)
    assert result.background_rmse == pytest.approx(model_rmse, rel=0.02)
    assert result.leave_one_out_rmse < at_most

    cells, stations = (
        result.value.to_dataframe().reset_index(),
        pd.read_csv(folder / "stations.csv"),
    )
    nearest = KDTree(to_xyz_km(stations.lon, stations.lat)).query(to_xyz_km(cells.lon, cells.lat))[
        0
    ]
    near, far = nearest < np.quantile(nearest, 0.05), nearest > np.median(nearest)
    sd = result.sd.values.ravel()
    assert (cells.value > 0).all()
    assert sd[far].mean() > 1.2 * sd[near].mean()


def test_withheld_stations_in_saxony_beat_inverse_distance(test_data):
    stations = pd.read_csv(test_data / "data/saxony/stations.csv")
    rows = pd.read_csv(test_data / "data/saxony/observations.csv.gz").query("species == 'NO2'")
    rows = rows[rows.time.between("2018-09-01", "2018-10-06")]
    wide = rows.pivot(index="time", columns="station_id", values="value")["2018-09-29":]
    ambient = stations[stations.station_id.isin(wide.columns) & (stations.type == "background")]
    withheld = ambient[::3]
    kept = ambient.drop(withheld.index)

    history = rows[~rows.station_id.isin(withheld.station_id)]
    result = airassim.analyse(stations, history, species="NO2", at=withheld, start="2018-09-29")
    truth, known = wide[withheld.station_id].to_numpy(), wide[kept.station_id]
    weights = 1 / chord_km(*(t[["lon", "lat"]].to_records() for t in (kept, withheld))) ** 2
    by_distance = known.fillna(0).to_numpy() @ weights / (known.notna().to_numpy() @ weights)
    assert np.nanmean((result.value - truth) ** 2) < 0.9**2 * np.nanmean((by_distance - truth) ** 2)
    inside = ((result.lower <= truth) & (truth <= result.upper)).values[np.isfinite(truth)]
    assert 0.85 <= inside.mean() <= 0.95


def test_real_forecasts_at_withheld_stations_beat_the_corrected_model_and_persistence(test_data):
    folder = test_data / "data" / "friuli"
    stations = pd.read_csv(folder / "stations.csv")
    readings, model = (
        pd.read_csv(folder / name).query("species == 'O3' and '2017-03-20' <= time < '2017-04-05'")
        for name in ("observations.csv.gz", "background.csv.gz")
    )
    stations = stations[stations.station_id.isin(readings.station_id)]
    withheld = stations.station_id.isin(stations.station_id[::4])
    kept = readings[readings.station_id.isin(stations.station_id[~withheld])]
    truth = readings.assign(time=pd.to_datetime(readings.time).dt.tz_localize(None))
    truth = truth.set_index(["time", "station_id"]).value.to_xarray()

    def analyse(**options):
        where = {"at": stations[withheld], "start": "2017-04-01", "end": "2017-04-05"}
        return airassim.analyse(stations, kept, model, species="O3", **where, **options)

    analysis = analyse(method="kalman")
    held = analysis.value.shift(time=3)
    ours, *rivals = (
        float(((value - truth).where(held.notnull()) ** 2).mean())
        for value in (analyse(lead=3).value, analyse(lead=3, method="regime").value, held)
    )
    assert ours < 0.95 * min(rivals)
    assert 0.5 < analysis.chi_square < 1.5
