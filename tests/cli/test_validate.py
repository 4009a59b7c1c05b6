import json
import re
from base64 import b64decode
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import airassim as library
from tests.support import Network, options

FIXED = ["--length-km", 80, "--background-sd", 8, "--observation-sd", 3]
HOSTILE = "<img src=x onerror=alert(1)>$\\frac$"


@pytest.fixture
def network():
    return Network.simulate(8, 2)


@pytest.fixture
def validate(airassim, tmp_path):
    def run(files, *arguments, species="NO2"):
        out = tmp_path / "report.json"
        given = *options(files), "--species", species, *arguments
        status, printed = airassim("validate", *given, "--out", out)
        assert status == 0, printed
        return json.loads(out.read_text()), printed

    return run


def test_leave_one_out_is_that_of_analyse_and_says_what_each_method_was_fitted_to(
    validate, network, tmp_path
):
    network.readings[0, 2] = 5000
    files = network.write(tmp_path, slice(1))
    methods = "--method", "regime", "kalman", "--method", "fixed", "kriging"
    report, printed = validate(files, *methods, *FIXED, "--modes", 4)
    regime, kalman, fixed, _ = report["methods"]
    analysed = library.analyse(*files.values(), species="NO2", at=network.table)
    assert regime["overall"]["rmse"] == pytest.approx(analysed.leave_one_out_rmse, rel=1e-5)
    assert report["raw_model"]["overall"]["rmse"] == pytest.approx(analysed.background_rmse, 1e-5)
    assert f"{analysed.leave_one_out_rmse:.2f}" in printed
    assert (fixed["overall"]["readings"], kalman["settings"]["modes"]) == (7, 4)
    assert [m["withheld_station_in_fit"] for m in report["methods"]] == [True, True, False, True]
    assert "did take part in fitting the parameters of regime, kalman, kriging" in printed
    assert kalman["overall"] == regime["overall"]
    assert re.search("exactly those of regime.*--folds", *kalman["caveats"])
    assert not regime["caveats"]


def test_folds_are_analyse_at_the_withheld_sites(validate, network, tmp_path):
    network.readings[1, 2] = 5000
    files = network.write(tmp_path)
    del files["background"]
    report, _ = validate(files, "--folds", 2, "--from", "2024-03-01T01:00")
    assert (report["scheme"], report["withheld_station_in_fit"]) == ("k-fold", False)
    assert report["raw_model"] is None
    assert [each["reason"] for each in report["readings"]["left_out"]] == ["range"]

    rows, errors = network.observations(), np.zeros(8)
    for _, fold in pd.DataFrame(report["stations"]).groupby("fold"):
        rest, at = rows[~rows.station_id.isin(fold.station_id)], network.table.loc[fold.index]
        result = library.analyse(network.table, rest, species="NO2", at=at, start=report["from"])
        errors[fold.index] = result.value[0] - network.readings[1, fold.index]
    ours = [each["bias"] for each in report["methods"][0]["by_station"]]
    assert ours == pytest.approx(np.delete(errors, 2), abs=1e-3)


def test_the_page_is_self_contained_and_keeps_users_text_as_text(airassim, tmp_path):
    network = Network.simulate(16, 2)
    network.table.loc[0, "station_id"] = HOSTILE
    files, out = network.write(tmp_path), tmp_path / "report.html"
    files["background"] = tmp_path / "<script>.csv"
    network.observations().eval("value = value / 2").to_csv(files["background"], index=False)
    arguments = "--species", "NO2", "--method", "fixed", *FIXED, "--threshold", 30, "--out", out
    assert airassim("validate", *options(files), *arguments)[0] == 0

    parser, tags, texts = HTMLParser(), [], []
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(out.read_text())
    for expected in (
        HOSTILE,
        "<script>.csv",
        "fits nothing",
        "disjunctive kriging",
        "Guidance v4.0",
        "Guidance v3.3",
    ):
        assert expected in "".join(texts)
    assert "script" not in dict(tags)
    assert all(
        own.get(key, "data:").startswith("data:") for _, own in tags for key in ("src", "href")
    )
    plots = [b64decode(own["src"].partition(",")[2]) for tag, own in tags if tag == "img"]
    assert [b"<svg" in plot for plot in plots] == [True] * 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "report.pdf"], "must end in .json or .html"),
        (["--out", "missing/report.json"], "folder does not exist"),
        (["--winds", "earlier.json"], "would be overwritten"),
        (["--method", "regime", "krigin"], "did you mean 'kriging'"),
        (
            ["--method", "regime", "kalman", *FIXED],
            "--length-km: is no setting of method regime or",
        ),
        (["--method", "fixed"], "needs length_km"),
        (["--method", "kriging", "--transform", "log", "--species", "T2M"], "does not suit T2M"),
        (["--winds", "model.nc"], "uses no winds"),
        (["--threshold", "nan"], "--threshold: nan is not a number"),
        (["--folds", 1], "at least 2"),
        (["--folds", 2], "more than the stations"),
        (["--from", "2030-01-01"], "no step in the period"),
        (["--method", "fixed", *FIXED], "no reading can be scored: 1 with nothing to predict"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_the_earlier_report(
    airassim, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    files = Network.simulate(1, 1).write(tmp_path)
    del files["background"]
    (earlier := tmp_path / "earlier.json").write_text("earlier")
    before = set(tmp_path.iterdir())
    given = *options(files), "--species", "NO2", "--out", earlier, *arguments
    status, printed = airassim("validate", *given)
    assert (status, printed.count("\n")) == (2, 1)
    assert message in printed
    assert (earlier.read_text(), set(tmp_path.iterdir())) == ("earlier", before)


@pytest.mark.thorough
def test_a_year_of_german_pm10_beats_gstats_best(validate, test_data):
    folder = test_data / "data" / "germany-pm10"
    files = {"stations": folder / "stations.csv", "observations": folder / "observations.csv.gz"}
    report, _ = validate(files, "--threshold", 50, species="PM10")
    (result,) = report["methods"]
    assert result["overall"]["readings"] > 22_900
    assert result["overall"]["rmse"] < 6.05
    assert 0.87 < result["overall"]["coverage"] < 0.94
    assert [each["met"] for each in result["fairmode"]] == [True, True]
    analysis, *_ = report["probabilities"]["results"]
    assert report["probabilities"]["readings"] == result["overall"]["readings"]
    assert analysis["brier"][0]["skill"] >= 0.38
