import signal
import socket

import httpx
import pandas as pd
import pytest

from airassim.runtime import clock
from airassim.store import heartbeats
from tests.support import Network, options, served_address


def test_init_never_overwrites_and_migrate_says_what_it_did(airassim, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert airassim("status") == (
        2,
        "error: airassim.toml: no such file; `airassim init` writes one\n",
    )
    assert [airassim("init")[0], airassim("init")[0]] == [0, 2]
    assert "was created" in airassim("migrate")[1]
    assert "is up to date" in airassim("migrate")[1]
    assert "No observations yet" in airassim("status")[1]


def test_status_follows_the_work(project, airassim):
    def track():
        return airassim("status", "--config", project.config)[1].splitlines()[-1].split()

    files = Network.simulate(10, 3).write(project.folder)
    assert (
        "30 observations read: 30 stored as new"
        in airassim("ingest", *options(files), "--config", project.config)[1]
    )
    assert (track()[2], track()[-2]) == ("0", "3")
    assert airassim("worker", "--once", "--config", project.config)[1].endswith(
        "Analysed 3 steps.\n"
    )
    assert (track()[2], track()[-2]) == ("3", "0")


def test_status_reports_heartbeats_and_a_single_pass_sends_none(project, airassim):
    project.ingest(Network.simulate(10, 1))
    assert "Analysed 1 step." in airassim("worker", "--once", "--config", project.config)[1]
    printed = airassim("status", "--config", project.config)[1]
    assert "No worker has sent a heartbeat (`airassim worker --once` sends none)." in printed
    assert "No scheduler has sent a heartbeat." in printed

    with project.service.database.writing() as connection:
        heartbeats.beat(connection, "worker", "elsewhere", clock.now().replace(microsecond=0))
    printed = airassim("status", "--config", project.config)[1]
    assert "The worker was last alive 0 min ago." in printed
    assert "No worker" not in printed


def test_a_port_in_use_is_one_message(project, airassim):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, printed = airassim(
            "serve", "--port", taken.getsockname()[1], "--config", project.config
        )
    assert (status, printed.count("\n")) == (1, 1)
    assert "choose another --port" in printed


@pytest.mark.parametrize("backend", ["sqlite"])
def test_friuli_goes_from_files_to_served_maps(project, test_data):
    folder = test_data / "data/friuli"
    project.configure(
        "start = 2017-05-15", ["O3", "NO2"], bounds=(12.4, 45.5, 14.0, 46.6), resolution=0.05
    )
    late = project.folder / "observations.csv"
    rows = pd.read_csv(folder / "observations.csv.gz")
    rows[rows.time.between("2017-04-10", "2017-05-16T03")].to_csv(late, index=False)
    files = {
        "stations": folder / "stations.csv",
        "observations": late,
        "background": folder / "derived-grid.nc",
    }
    for command in (["ingest", *options(files)], ["worker", "--once"]):
        with project.process(*command) as process:
            printed = process.stderr.read()
            assert process.wait() == 0, printed

    with project.process("serve", "--port", 0) as server:
        with httpx.Client(
            base_url=served_address(server)[0], trust_env=False, timeout=60
        ) as client:
            listed = client.get("/v1/domains/land/analyses?species=O3").json()["analyses"]
            assert client.get("/v1/domains/land/analyses/NO2/latest.tif").content.startswith(b"II*")
        server.send_signal(signal.SIGTERM)
        assert server.wait(30) == 0
    assert [a["basis"] for a in listed] == ["stations and background"] * 24 + ["stations only"] * 3
    ours, model = (
        sum(a[name] ** 2 for a in listed[:24]) for name in ("leave_one_out_rmse", "background_rmse")
    )
    assert ours < 0.7**2 * model
