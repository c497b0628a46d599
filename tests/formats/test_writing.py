"""Names stay text in what is written."""

import csv
import io

import pytest
from openpyxl import load_workbook

from stateclear.formats.options import FileTooLarge
from stateclear.formats.reports import Report
from stateclear.formats.tables.writing import write_csv, write_text, write_xlsx

NAMES = ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "a;=1", "plain, with comma"]


def report():
    return Report("payments", ("participant", "payment"), [(name, -2.5) for name in NAMES])


@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_of_a_csv_starts_a_formula(delimiter):
    text = b"".join(write_csv(report())).decode()
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
    assert {cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))} <= {"-2.5"}
    assert text.count(",-2.5\r\n") == len(NAMES)


def test_a_workbook_keeps_names_as_text_and_numbers_as_numbers():
    _, *rows = load_workbook(io.BytesIO(write_xlsx([report()])))["payments"].rows
    assert [(name.value, name.data_type, money.value) for name, money in rows] == [(name, "s", -2.5) for name in NAMES]
    with pytest.raises(FileTooLarge):
        write_xlsx([report()], most_rows=3)


def test_a_terminal_table_is_aligned_and_holds_no_control_characters():
    text = write_text(Report("t", ("name", "start", "price"), [("a\x9b", None, 1234.5), ("b", None, -0.001)]))
    assert text.splitlines() == ["name     price", "----  --------", "a\ufffd    1,234.50", "b         0.00"]
