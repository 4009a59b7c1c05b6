"""The map page in Chromium. The clock is Berlin's, an hour ahead of UTC."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from PIL import Image, ImageColor
from playwright.sync_api import expect

from airassim.core.errors import UnavailableError
from airassim.core.steps import format_time
from airassim.runtime.service import Service
from tests.page.tab import ANALYSED, CREDIT, FORECAST, HOURS, MARKUP
from tests.support import GRID, Network, hour, serving
from tests.worker.test_forecasts import feed

LAND = "/v1/domains/land"
LATEST, FIRST = format_time(hour(HOURS - 1)), format_time(hour(HOURS - ANALYSED))
CELLS = list(zip(GRID.cells.lon, GRID.cells.lat, strict=True))
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def cells(site, time="latest", product="analyses"):
    reply = site.get(f"{LAND}/{product}/NO2/{time}.nc").content
    maps = xr.load_dataset(reply, engine="netcdf4")
    maps["increment"] = maps["value"] - maps["background"]
    return {name: maps[name].values.ravel() for name in ("value", "sd", "background", "increment")}


def amount(value):
    return f"{value:.1f} µg/m³"


def test_each_layer_is_on_the_screen_in_its_legends_colours(visit, site):
    tab, maps = visit(site.base_url), cells(site)
    assert tab.text(".caption") == (
        "Nitrogen dioxide (NO₂) Analysis Fri 29 Mar 2024, 02:00\N{EN DASH}03:00 CET"
    )
    results = {
        s["station_id"]: s for s in site.get(f"{LAND}/analyses/NO2/latest").json()["stations"]
    }
    observed, without = results["S005"]["observed"], results["S005"]["leave_one_out"]
    at_station = {
        "sd": abs(observed - without["value"]),
        "background": observed,
        "increment": observed - without["background"],
        "value": observed,
    }
    for layer, shown in at_station.items():
        tab[f"[name=layer][value={layer}]"].check()
        colours = tab.colours_at(CELLS)
        assert colours == tab.legend_colours(maps[layer])
        assert len(set(colours)) > 1 or layer == "sd"
        fill = tab.station("S005").evaluate("symbol => symbol.style.fill")
        assert [ImageColor.getrgb(fill)] == tab.legend_colours([shown])
        assert (tab.view["layer"], tab.text("#legend b")) == (layer, "µg/m³")


def test_time_plays_on_into_the_forecast_on_a_scale_that_holds_still(visit, site):
    tab = visit(f"{site.base_url}/?time={FIRST}")
    scale = tab["#legend .scale"].inner_html()
    assert tab.colours_at(CELLS) == tab.legend_colours(cells(site, FIRST)["value"])
    tab["#slider"].fill(str(ANALYSED - 1))
    assert tab.view["time"] == LATEST
    tab["#earlier"].click()
    assert tab.view["time"] == format_time(hour(HOURS - 2))
    tab["#play"].click()
    expect(tab["#product"]).to_have_text(f"Forecast +{FORECAST} h")
    expect(tab["#play"]).to_have_attribute("aria-pressed", "false")
    assert tab.colours_at(CELLS) == tab.legend_colours(cells(site, product="forecasts")["value"])
    assert (tab["#legend .scale"].inner_html(), tab[".station .used"].count()) == (scale, 0)
    with rasterio.open(tab.download("GeoTIFF")) as tif:
        assert tif.tags()["lead_hours"] == str(FORECAST)

    tab["#latest"].click()
    assert ("time" in tab.view, tab["#when"].get_attribute("datetime")) == (False, LATEST)
    tab["#day"].fill("2024-03-28")
    assert tab["#when"].get_attribute("datetime") == FIRST
    assert tab.text("#notice").endswith("This is the nearest.")


def test_stations_have_their_regimes_shape_and_the_rejected_their_reason(visit, site):
    tab = visit(site.base_url)
    drawn = tab[".station .symbol"].evaluate_all(
        "all => all.map(s => [s.dataset.station, s.querySelector('.body').getAttribute('d')])"
    )
    regimes = {
        s["station_id"]: s["regime"] for s in site.get(f"{LAND}/regimes/NO2").json()["stations"]
    }
    pairs = {(regimes[name].rpartition("-")[2], shape) for name, shape in drawn}
    assert len(pairs) == len(dict(pairs)) == len({shape for _, shape in pairs}) >= 3

    assert [tab.station(name).get_attribute("class") for name in ("S001", "S002", "S003")] == [
        f"symbol {state}" for state in ("used", "rejected", "silent")
    ]
    tab.station("S002").hover()
    assert tab.text(".leaflet-tooltip").endswith("not used: outside the possible range")
    tab.page.keyboard.press("Tab")
    tab["#earlier"].press("Enter")
    assert "not used" not in tab.text(".leaflet-tooltip")
    tab["#later"].press("Enter")
    assert "Town 2 (S002) 5,000.0 µg/m³: outside the possible range" in tab.text("#rejected")
    tab["#rejected button"].click()
    assert tab.table("#details")["Measured"] == [
        "5,000.0 µg/m³, not used: outside the possible range"
    ]
    assert tab["#details .chart > svg .unused"].get_attribute("d").count("M") == 1


def test_a_click_on_the_map_gives_the_places_series(visit, site):
    tab = visit(site.base_url)
    tab.page.mouse.click(*tab.pixel_of(12.875, 49.125))
    assert np.allclose(
        [float(n) for n in tab.view["point"].split(",")], [12.875, 49.125], atol=0.02
    )
    place = {"species": "NO2", "lon": 12.875, "lat": 49.125}
    series = site.get(f"{LAND}/series", params=place).json()["series"]
    ahead = site.get(f"{LAND}/forecasts/series", params=place).json()["series"]
    now = series[-1]
    assert tab.table("#details") == {
        "Analysis": [f"{now['value']:.1f} ± {amount(now['sd'])}"],
        "90 % bounds": [f"{now['lower']:.1f} to {amount(now['upper'])}"],
        "Raw model": [amount(now["background"])],
    }

    def heights(kind):
        path = tab[f"#details .chart > svg .{kind}"].get_attribute("d")
        return [float(point.split(",")[1]) for point in path[1:].split("L")]

    steps = pd.DataFrame(series + ahead)
    values = [*steps["value"], *steps["lower"], *steps["upper"][::-1], *steps["background"]]
    drawn = heights("estimate") + heights("band") + heights("model")
    assert np.corrcoef(values, drawn)[0, 1] == pytest.approx(-1, abs=1e-9)
    assert list(pd.read_csv(tab.download("Series as CSV"))["time"]) == [s["time"] for s in series]

    tab["#details .chart > svg"].click(position={"x": 50, "y": 60})
    assert tab.view["time"] == FIRST
    tab["#details .close"].click()
    assert ("point" in tab.view, tab["#details"].is_visible()) == (False, False)


def test_a_click_on_a_station_gives_its_record_and_its_name_stays_text(visit, site):
    tab = visit(site.base_url)
    tab.station("S000").click()
    now = site.get(f"{LAND}/analyses/NO2/latest").json()["stations"][0]
    assert tab.table("#details") == {
        "Measured": [amount(now["observed"])],
        "Estimate without this station": [amount(now["leave_one_out"]["value"])],
        "Raw model": [amount(now["leave_one_out"]["background"])],
    }
    over_time, by_hour = tab["#details .chart > svg"].all()
    for line in ("measured", "estimate", "model"):
        assert over_time.locator(f".{line}").get_attribute("d").count(",") == ANALYSED
    assert by_hour.locator(".bars").get_attribute("d").count("M") == ANALYSED
    assert by_hour.locator(".measured").get_attribute("d").count("M") == 24

    survey = site.get("/v1/stations/S000/representativeness?domain=land&species=NO2").json()
    assert f"{survey['properties']['area_km2']:,.0f} km², hatched" in tab.text("#details")
    corners = np.concatenate([rings[0] for rings in survey["geometry"]["coordinates"]])
    box = tab[".area"].evaluate("area => area.getBoundingClientRect().toJSON()")
    north_west = tab.pixel_of(corners[:, 0].min(), corners[:, 1].max())
    assert np.allclose((box["x"], box["y"]), north_west, atol=3)
    assert pd.read_csv(tab.download("Readings as CSV"))["observed"].iloc[-1] == now["observed"]

    tab.station("S000").hover()
    for place in ("h1", "#details h2", ".leaflet-tooltip b", "#station option:checked"):
        assert tab.text(place).startswith(MARKUP)
    assert tab["img:not(.leaflet-tile)"].count() == 0


def test_the_downloads_are_of_what_is_shown_beside_skill_age_and_credit(visit, site):
    tab, shown = visit(f"{site.base_url}/?time={FIRST}"), cells(site, FIRST)["value"]
    with rasterio.open(tab.download("GeoTIFF")) as tif:
        assert np.array_equal(tif.read(1)[::-1].ravel(), shown)
    assert np.array_equal(xr.load_dataset(tab.download("NetCDF"))["value"].values.ravel(), shown)
    assert np.allclose(np.sort(pd.read_csv(tab.download("CSV"))["value"]), np.sort(shown))
    periods = (xr.load_dataset(tab.download(name)) for name in ("Analyses", "Forecasts"))
    assert [maps.sizes["time"] for maps in periods] == [ANALYSED, FORECAST]

    assert tab["#credits li"].all_inner_texts() == [CREDIT, "Umweltbundesamt, dl-de/by-2-0"]
    assert tab.text("#stale").startswith("The data are out of date")
    report = site.get(f"{LAND}/validation?species=NO2").json()
    expect(tab["#skill table"]).to_be_visible()
    assert tab.table("#skill")["RMS error, µg/m³"] == [
        f"{scored['overall']['rmse']:.1f}" for scored in (*report["methods"], report["raw_model"])
    ]
    tab["#skill a"].click()
    expect(tab.page.locator("h1")).to_contain_text("NO2")


def test_statistics_probabilities_and_the_index_are_layers(visit, site):
    def drawn(address, layer="value"):
        maps = xr.load_dataset(site.get(f"{LAND}/{address}").content, engine="netcdf4")
        return maps[layer].values.ravel()

    tab = visit(site.base_url)
    tab["[name=layer][value=probability]"].check()
    tab["#threshold"].fill("27.5")
    tab["#threshold"].press("Enter")
    assert tab.text("#heading").endswith("chance of more than 27.5 µg/m³")
    chances = drawn("analyses/NO2/latest/probability.nc?threshold=27.5", "probability")
    assert tab.colours_at(CELLS) == tab.legend_colours(100 * chances)

    tab["[name=layer][value=value]"].check()
    tab["#statistic"].select_option("day max")
    tab["#earlier"].click()
    assert tab.text(".caption").endswith("daily maximum Incomplete, 8 % 28 Mar 2024 (UTC)")
    highest = drawn("statistics/NO2/2024-03-28/max.nc")
    assert tab.colours_at(CELLS) == tab.legend_colours(highest)
    tab.page.mouse.click(*tab.pixel_of(*CELLS[-1]))
    assert tab.table("#details")["Daily maximum"][0].startswith(f"{highest[-1]:.1f} ±")

    tab["#statistic"].select_option("year mean")
    tab["#station"].select_option("S001")
    own = site.get(f"{LAND}/statistics/NO2/2024/mean/stations").json()["stations"][1]
    assert tab.table("#details")["Annual mean"] == [
        f"{amount(own['value'])}, incomplete (8 % of the data)"
    ]

    tab["#statistic"].select_option("year hourly-above-200")
    assert tab.text("#legend b") == "hours"
    expect(tab["#skill"]).to_contain_text("RMS error, µg/m³")

    tab["#species"].select_option("index")
    assert "It lacks PM2.5, PM10, O₃, SO₂, so the true index may be worse" in tab.text("#legend")
    tab["#latest"].click()
    eea = [
        ImageColor.getrgb(level["colour"])
        for level in site.get(f"{LAND}/index/latest").json()["levels"]
    ]
    levels = drawn("index/latest.nc", "index").astype(int)
    assert tab.colours_at(CELLS) == [eea[level - 1] for level in levels]
    tab.page.mouse.click(*tab.pixel_of(*CELLS[-1]))
    assert tab.table("#details")["NO₂"][0].startswith(amount(cells(site)["value"][-1]))


def test_the_address_holds_the_view(visit, site):
    tab = visit(site.base_url)
    tab["#species"].select_option("O3")
    assert "has no readings of O3" in tab.text("#empty")
    tab["#domain"].select_option("daily")
    assert tab.text(".caption") == "PM10 Analysis Sat 2 Mar 2024, daily mean (UTC)"
    assert tab["#legend li span"].all_inner_texts() == ["20", "27.5", "35"]
    tab["#station"].select_option("S004")
    tab["#earlier"].click()
    tab["[name=layer][value=sd]"].check()
    tab[".leaflet-control-zoom-in"].click()
    tab.page.wait_for_url("**map=**")
    assert set(tab.view) == {"domain", "species", "layer", "time", "station", "map"}

    other = visit(tab.page.url)
    for part in (".caption", "#details", "#legend"):
        assert other.text(part) == tab.text(part)
    assert np.allclose(other.pixel_of(11, 50), tab.pixel_of(11, 50), atol=2)
    other["[name=layer][value=background]"].check()
    assert "made from the stations alone" in other.text("#notice")
    assert other[".leaflet-tile"].count() == 0
    other.page.go_back()
    expect(other["#heading"]).to_have_text("PM10: error")


def test_a_maps_warning_stands_above_it(visit, site):
    tab = visit(site.base_url)

    def warned(route):
        reply = route.fetch()
        route.fulfill(response=reply, body=reply.text().replace('"warning":null', '"warning":"no"'))

    tab.page.route(lambda url: "/page/" in url and "NO2" in url, warned)
    tab.page.reload()
    expect(tab["#notice"]).to_have_text("Warning: no.")


def test_an_address_that_names_what_is_not_there_says_so(visit, site):
    tab = visit(
        f"{site.base_url}/?domain={MARKUP}&layer=x&time=noon&point=0,0&station=Z&map=2,48,9"
    )
    assert tab.text("#notice") == (
        f"There is no domain “{MARKUP}” here. The time in the address cannot be used. "
        "The point in the address cannot be used. There is no layer “x” here. "
        "No station “Z” measures NO2 here."
    )
    assert tab.view == {"domain": "land", "species": "NO2", "layer": "value"}


def test_it_works_by_keyboard(visit, site):
    tab = visit(site.base_url)

    def press(selector, *keys):
        for _ in range(30):
            if tab[f"{selector}:focus"].count():
                for key in keys:
                    tab.page.keyboard.press(key)
                return
            tab.page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {selector}")

    press("[name=layer]", "ArrowRight")
    press("#map", "Enter")
    assert tab.view["layer"] == "sd"
    assert np.allclose([float(n) for n in tab.view["point"].split(",")], [11, 50.52], atol=0.02)
    press("#map", "Escape", "ArrowLeft")
    tab.page.wait_for_url("**map=**")
    assert "point" not in tab.view
    press("#slider", "Home", "ArrowRight")
    assert tab.view["time"] == format_time(hour(HOURS - ANALYSED + 1))
    assert tab["#slider"].get_attribute("aria-valuetext") == tab.text("#when")
    press("#station", "ArrowDown", "ArrowDown")
    assert tab.text("#details h2") == "Town 1 (S001)"


def test_it_works_on_a_phone(visit, site):
    tab = visit(site.base_url, **PHONE)
    for part in ("#layers", ".bounds", "#slider", "#play"):
        expect(tab[part]).to_be_in_viewport(ratio=1)
    tab["#later"].tap()
    assert tab.text("#product") == "Forecast +1 h"
    tab["#latest"].tap()
    tab.station("S000").tap()
    expect(tab["#details .chart"].first).to_be_in_viewport(ratio=0.9)
    assert tab.page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


@on_sqlite
def test_an_empty_service_says_what_to_do_and_the_page_follows_it(visit, project, monkeypatch):
    (bare := project.folder / "bare.toml").write_text("")
    with serving(service := Service.open(bare)) as address:
        assert "airassim init" in visit(address).text("#empty")
    service.database.close()

    network = Network.simulate(8, 6)
    with serving(project.service) as address:
        tab = visit(address)

        def later(now):
            monkeypatch.setattr("airassim.runtime.clock.now", lambda: now)
            tab["body"]
            tab.page.clock.fast_forward(60_000)

        tab["body"]
        tab.page.clock.install()
        tab.page.reload()
        assert "airassim ingest" in tab.text("#empty")
        feed(project, network, 1)
        later(hour(1))
        assert "airassim ingest" not in tab.text("#empty")
        assert "airassim run" in tab.text("#empty")

        project.work(now=lambda: hour(1))
        later(hour(1) + timedelta(minutes=20))
        assert (tab.text("#age"), tab["#stale"].is_visible()) == (
            "Newest readings: 20 minutes ago",
            False,
        )

        # A late correction reaches the details and the map together.
        network.readings[0, 1] += 9
        feed(project, network, 1)
        project.work(now=lambda: hour(1))
        tab["#station"].select_option("S001")
        assert tab.table("#details")["Measured"] == [amount(network.readings[0, 1])]
        assert "revision=2" in tab[".leaflet-tile"].first.get_attribute("src")

        project.work(now=lambda: hour(6))
        later(hour(6))
        assert tab.text("#product") == "Analysis, no stations"
        assert tab.text("#stale").endswith("the newest readings in these maps are 5 hours old.")

        def away():
            raise UnavailableError("away")

        with monkeypatch.context() as patch:
            patch.setattr(project.service.database, "reading", away)
            later(hour(6))
            assert "the database is not available" in tab.text("#trouble")
            assert tab[".leaflet-tile, .station"].count() == 0
        assert all("503" in error for error in tab.errors)
        tab.errors.clear()
        later(hour(6))
        assert (tab["#trouble"].is_visible(), tab[".station"].count()) == (False, 8)


@on_sqlite
def test_only_a_configured_base_map_is_asked_for_tiles(visit, project, upstream):
    Image.new("RGB", (256, 256)).save(tile := project.folder / "tile.png")
    upstream.play = lambda request: tile.read_bytes()
    project.configure(
        f"[page]\nbase_map = '{upstream.url}/{{z}}/{{x}}/{{y}}.png'\nbase_map_credit = '{MARKUP}'"
    )
    project.ingest(Network.simulate(8, 1))
    project.work()
    with serving(project.service) as address:
        tab = visit(address)
        expect(tab[".leaflet-land-pane .leaflet-tile-loaded"].first).to_be_visible()
        assert MARKUP in tab.text(".leaflet-control-attribution")
        assert {url.startswith(upstream.url) for url in tab.outside} == {True}
        tab.page.goto("about:blank")
        tab.outside.clear()


def test_the_description_of_the_api_needs_no_other_host(visit, site):
    page = visit(f"{site.base_url}/docs").page
    page.locator("#operations-domains-list_domains .opblock-summary-control").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"daily"')
