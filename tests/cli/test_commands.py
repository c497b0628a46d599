"""The command line, the demo and the README's walk."""

import json
import os
import re
import subprocess
import sys
from contextlib import closing

import pytest

from app.exchange.jobs.examples import MARKET
from app.settings import Settings
from tests.service import ROOT, Api, environment, ok


def test_clear_prints_only_the_result_and_leaves_no_files(run, tmp_path):
    (tmp_path / "market.json").write_text(json.dumps(MARKET))
    status, output, errors = run("clear", "market.json")
    assert (status, errors, json.loads(output)["welfare"]) == (0, "", 850)
    assert os.listdir() == ["market.json"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        ("{,}", "line 1 column 2"),
        ('{"auction": {"periods": 0}, "bids": []}', "auction.periods"),
    ],
)
def test_clear_names_the_fault(run, tmp_path, content, cause):
    if content is not None:
        (tmp_path / "market.json").write_text(content)
    status, output, errors = run("clear", "market.json")
    assert (status, output) == (2, "")
    assert errors.startswith("stateclear: market.json: ") and cause in errors


def test_clear_shows_a_progress_bar_on_a_terminal():
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    command = [sys.executable, "-m", "app.cli", "clear", "-"]
    done = subprocess.run(
        command, input=json.dumps(MARKET).encode(), stdout=subprocess.PIPE, stderr=theirs, env=environment()
    )
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        assert b"% |" in terminal.read(4096)
    assert json.loads(done.stdout)["welfare"] == 850


@pytest.mark.parametrize(
    ("command", "name", "value"),
    [
        ("migrate", "DATABASE_URL", "mysql://localhost/market"),
        ("migrate", "DATABASE_URL", "sqlite:///no/such/folder.db"),
        ("migrate", "SOLVERS", "many"),
        ("worker", "BROKER_URL", ""),
        ("worker", "BROKER_URL", "localhost"),
    ],
)
def test_a_wrong_setting_is_named(run, monkeypatch, command, name, value):
    monkeypatch.setenv(f"STATECLEAR_{name}", value)
    status, _, errors = run(command)
    assert status and f"STATECLEAR_{name}" in errors


def test_every_setting_is_documented():
    page = (ROOT / "docs" / "operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in page] == []


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with closing(Api(folder, "--demo", admin_key=None, database_url="sqlite:///stateclear.db")) as api:
        yield api.ready()


def test_the_demo_is_cleared_and_its_printed_keys_work(demo):
    wind = demo.client(demo.printed(r"demo-wind +(\S+)"))
    result = ok(wind.get("/v1/auctions/north-sea/result"))
    assert result["audit"]["equilibrium"] and result["participants"]["demo-wind"]["surplus"] > 0
    auction = ok(wind.get("/v1/auctions/north-sea-open"))
    assert auction["status"] == "open"
    scenarios = ok(wind.get(f"/v1/state-definitions/{auction['state_definition']}"))["scenarios"]
    assert (len(scenarios), len(scenarios[0])) == (39, 2)


def test_the_readmes_walk_prints_what_its_comments_say(demo, run):
    [walk] = re.findall(r"```sh\n(api\(\).*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    variables = os.environ | {"URL": demo.url, "KEY": demo.printed(r"export KEY=(\S+)")}
    output = subprocess.run(["sh", "-ec", walk], env=variables, capture_output=True, text=True, check=True).stdout
    promised = re.findall(r"# (.*)", walk)
    assert promised and all(text in output for text in promised) and "about:blank" not in output
    assert promised[0] in run("clear", "paper.json")[1]


def test_a_lost_auctioneers_key_can_be_replaced(demo, run, monkeypatch):
    monkeypatch.chdir(demo.output.parent)
    status, key, _ = run("reset-key")
    assert (status, demo.admin.get("/v1/me").status_code) == (0, 401)
    assert ok(demo.client(key.strip()).get("/v1/me"))["role"] == "auctioneer"


def test_a_demo_on_a_lasting_database_hands_no_keys_to_browsers_but_prints_a_link(demo):
    assert demo.anyone.get("/dashboard/demo.json").json() is None
    assert demo.printed(r"Open the dashboard: \S+key=(\S+)") == demo.printed(r"export KEY=(\S+)")
