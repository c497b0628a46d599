"""Programs written against a release keep working. Each line of the list is a released module with its public names."""

import inspect
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

RELEASED = [line.split() for line in Path(__file__).with_name("released_names.txt").read_text().splitlines()]


def assert_takes(function, released):
    parameters = [
        parameter
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in ("self", "cls") and parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    ]
    kept = [parameter.name for parameter in parameters if parameter.name in released]
    assert kept == released, function
    for position, parameter in enumerate(parameters):
        if parameter.name not in released:
            assert parameter.default is not parameter.empty, function
            later = [other for other in parameters[position:] if other.name in released]
            assert all(other.kind == other.KEYWORD_ONLY for other in later), function


def test_every_released_name_is_there_and_takes_its_arguments():
    for module, *names in RELEASED:
        for entry in names:
            name, is_function, arguments = entry.removesuffix(")").partition("(")
            found = reduce(getattr, name.split("."), import_module(module))
            if is_function:
                assert_takes(found, arguments.split(",") if arguments else [])


def test_both_paths_give_the_same_objects(monkeypatch):
    from app.formats import tables
    from app.market import Market

    import stateclear.formats.tables.table
    import stateclear.market

    assert Market is stateclear.market.Market
    assert tables.Table is stateclear.formats.tables.table.Table
    monkeypatch.setattr("app.states.search.LEAST_WORK", 7)
    assert import_module("stateclear.states.search").LEAST_WORK == 7
    monkeypatch.undo()
    assert import_module("stateclear.states.search").LEAST_WORK != 7


def test_a_name_that_never_existed_is_an_ordinary_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("app.market.nothing")
    with pytest.raises(ImportError):
        from app.exchange.jobs import nothing  # noqa: F401


@pytest.mark.parametrize(
    "statement", ["from app.exchange import jobs, keys; jobs.fail", "from app.errors import *; within"]
)
def test_a_released_path_works_as_the_first_import(statement):
    assert subprocess.run([sys.executable, "-c", statement], cwd=Path(__file__).parents[1]).returncode == 0
