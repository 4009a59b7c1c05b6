"""Headless Chromium, and a running service with something of everything that the page shows."""

import shutil
from contextlib import ExitStack
from dataclasses import replace

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from airassim.core.steps import format_time
from tests.conftest import lacking, opened
from tests.page.tab import ANALYSED, CREDIT, FORECAST, HOURS, MARKUP, Tab
from tests.support import BOUNDS, Network, hour, serving
from tests.worker.test_forecasts import feed

QUIET = "--disable-gpu --disable-quic --no-proxy-server --disable-background-networking"
UNNEEDED = (
    "--disable-features=InitialWebUI,WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIReloadButton"
)
ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        lacking("needs Chromium: install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=[*QUIET.split(), UNNEEDED, ONLY_LOOPBACK]
        )


@pytest.fixture(scope="session")
def site(request, tmp_path_factory):
    """`land` has hourly NO2 with a model, forecasts and a survey; `daily` has PM10 without."""
    network = Network.simulate(30, HOURS + FORECAST)
    network.table = network.table.assign(name=[MARKUP, *(f"Town {n}" for n in range(1, 30))])
    network.readings[:, 9:] = np.nan
    network.readings[HOURS - 1, 2] = 5000
    network.readings[HOURS - 1, 3] = np.nan
    with pytest.MonkeyPatch.context() as patch, ExitStack() as cleanup:
        patch.delenv("AIRASSIM_DATABASE", raising=False)
        project = cleanup.enter_context(opened(request, tmp_path_factory.mktemp("site"), "sqlite"))
        project.configure(
            f"start = {format_time(hour(HOURS - ANALYSED))}\ncredit = '{CREDIT}'\n"
            "geography = 'none'\n"
            f"[domains.daily]\nbounds = {list(BOUNDS)}\nresolution = 0.5\nspecies = ['PM10']\n"
            "step = '1d'\nmethod = 'regime'\nbreaks = {PM10 = [20, 27.5, 35]}\n"
            f"[sources.uba]\nkind = 'uba'\ndomains = ['land']\n[page]\ntitle = '{MARKUP}'",
            species=["NO2", "O3"],
            resolution=0.25,
        )
        feed(project, network, HOURS)
        project.ingest(replace(network, species="PM10"), slice(48), parts=["observations"])
        project.work(now=lambda: hour(HOURS))
        address = cleanup.enter_context(serving(project.service))
        patch.undo()
        yield cleanup.enter_context(httpx.Client(base_url=address, trust_env=False, timeout=120))


@pytest.fixture
def visit(browser):
    """Opens a tab. No tab may log an error or ask another host, unless its test takes that up."""
    tabs = []

    def open_tab(address, **device):
        usual = {"viewport": {"width": 1100, "height": 760}, "timezone_id": "Europe/Berlin"}
        tabs.append(tab := Tab(browser.new_context(**usual | device).new_page(), str(address)))
        return tab

    yield open_tab
    for tab in tabs:
        tab.page.context.close()
    assert [(tab.errors, tab.outside) for tab in tabs] == [([], [])] * len(tabs)
