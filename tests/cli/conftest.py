import os

import pytest

from app.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("STATECLEAR_")]:
        monkeypatch.delenv(name)
    return lambda *arguments: (main(arguments), *capsys.readouterr())
