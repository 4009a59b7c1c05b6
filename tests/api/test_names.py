"""What users have named stays text, wherever it comes out."""

import csv
from html.parser import HTMLParser
from io import StringIO
from urllib.parse import quote

import pytest
from fastapi.testclient import TestClient

from airassim.api.app import create_app
from airassim.api.downloads import file_reply
from airassim.assessment.report import Report
from airassim.core.errors import InputError
from airassim.core.steps import format_time
from airassim.writers.figures.drawing import render
from airassim.writers.maps.csv_output import write_rows
from airassim.writers.reports.validation.page import render_html
from tests.api.test_validation import FIXED
from tests.support import Network, hour

LAND, TOKEN = "/v1/domains/land", "a-token-for-tests"
MARKUP = "<script>alert('&amp;')</script>"
IDS = [MARKUP, '"><em>', r"$\nonsense{$", "=1+1", "a;=1+1;", 'b;" @c', "50% ?d#e", "Łódź/東"]
NAME = "=Platz\r\n<b>"


@pytest.fixture(scope="module")
def client(shared_project):
    network = Network.simulate(len(IDS), 24)
    network.table = network.table.assign(station_id=IDS, name=NAME)
    shared_project.configure(f"{FIXED}\nstart = {format_time(hour(23))}", resolution=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AIRASSIM_TOKEN", TOKEN)
        app = create_app(shared_project.service)
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with TestClient(app, headers=headers, raise_server_exceptions=False) as client:
        for route, table in (("stations", network.table), ("observations", network.observations())):
            client.post(f"/v1/{route}", json=table.to_dict("records")).raise_for_status()
        shared_project.ingest(network, parts=["background"])
        shared_project.work()
        yield client


class ParsedHtml(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(text)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def formulas(text):
    """The cells that a spreadsheet might compute, whichever mark it splits at."""
    tables = (csv.reader(StringIO(text, newline=""), delimiter=mark) for mark in ",;\t")
    cells = (cell.strip() for table in tables for row in table for cell in row)
    return [cell for cell in cells if cell.startswith(("=", "+", "@", "-A"))]


@pytest.mark.parametrize("station", IDS)
def test_addresses_lead_to_the_station(client, station):
    address = f"/v1/stations/{quote(station, safe='')}"
    assert client.get(address).json()["properties"]["name"].split() == NAME.split()
    first = client.get(f"{address}/observations?limit=20&from=2024-03-01T01:00%2B01:00").json()
    second = client.get(first["next"]).json()
    assert (second["station_id"], len(second["observations"]), second["next"]) == (station, 4, None)


def test_the_report_shows_names_as_text(client):
    sent = client.get(f"{LAND}/validation").json()
    report = Report(**sent, start=sent["from"], end=sent["to"])
    told = {"domain": f"1{MARKUP}", "inputs": [f"2{MARKUP}"], "notes": [f"3{MARKUP}"]}
    page = ParsedHtml(render_html(report.model_copy(update=told)))
    assert not page.tags & {"script", "em"}
    assert all(text in page.text for text in (*IDS, *(f"{n}{MARKUP}" for n in (1, 2, 3))))


def test_a_label_is_never_a_formula():
    svg = render(lambda figure: figure.suptitle(IDS[2]), (2, 1), "svg")
    assert IDS[2] in svg.decode()


def test_a_table_has_no_formula(client):
    text = client.get(f"{LAND}/representativeness?format=csv").text
    assert formulas(text) == []
    ids = [row["station_id"] for row in csv.DictReader(StringIO(text))]
    assert {name.replace("'", "") for name in ids} == {name.replace("'", "") for name in IDS}


@pytest.mark.parametrize(
    "text", ["=A1", " \t+A1", "\xa0@A1", "x;-A1", "x\t =A1", "x\r=A1", "x\n=A1"]
)
def test_no_cell_begins_a_formula_in_any_column(text):
    write_rows(file := StringIO(), [text, text], [(text, -1.5), (-1, text)])
    assert formulas(file.getvalue()) == []
    assert all(number in file.getvalue() for number in (",-1.5\n", "\n-1,"))


def test_a_files_name_cannot_leave_its_header():
    header = file_reply('a"\r\nX: 東/', "csv", "").headers["content-disposition"]
    assert header == 'attachment; filename="a%22%0D%0AX%3A%20%E6%9D%B1%2F.csv"'


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize("name", ["a\\n", "<b>", "Łódź"])
def test_a_domains_name_is_plain(project, name):
    with pytest.raises(InputError, match="should match pattern"):
        project.configure(
            f'[domains."{name}"]\nbounds = [0, 0, 1, 1]\nresolution = 1\nspecies = ["O3"]'
        )


def test_no_reply_may_be_sniffed(client, monkeypatch):
    monkeypatch.delattr("airassim.store.summary.extent")
    replies = map(client.get, ("/v1/stations", f"/v1/stations/{MARKUP}x", "/v1/domains"))
    assert [(reply.status_code, reply.headers["x-content-type-options"]) for reply in replies] == [
        (status, "nosniff") for status in (200, 404, 500)
    ]
