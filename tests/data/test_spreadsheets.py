import io
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from splitc import memory
from splitc.data.tables import spreadsheet

ROWS = [["a", "b"], [1.234, -2], [3.25, 6000]]


def workbook(*sheets, merged=(), hidden=()):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for position, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{position}")
        sheet.sheet_state = "hidden" if position in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for area in merged:
            sheet.merge_cells(area)
    book.save(saved)
    return saved.getvalue()


def edited(raw, *replacements):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as source, zipfile.ZipFile(saved, "w") as target:
        parts = {
            name: source.read(name).replace(b" />", b"/>").replace(b"<v></v>", b"<v/>") for name in source.namelist()
        }
        for old, new in replacements:
            assert any(old in part for part in parts.values())
            parts = {name: part.replace(old, new) for name, part in parts.items()}
        for name, part in parts.items():
            target.writestr(name, part)
    return saved.getvalue()


FORMULA = workbook([["a", "b"], [1.234, "=-2"], [3.25, 6000]])
SAVED = {
    "plain": workbook(ROWS),
    "no_header": workbook(ROWS[1:]),
    "title_and_blank_rows": workbook([["Week 3"], [date(2024, 1, 2)], [], *ROWS[:2], [" "], ROWS[2]]),
    "margins": workbook([[], [None, None, "Title"], *([None, None, *row] for row in ROWS[1:])]),
    "merged_title": workbook([["Title"], [], *ROWS], merged=["A1:D2"]),
    "merged_header": workbook([["a", "group"], [None, "b"], *ROWS[1:]], merged=["A1:A2"]),
    "text_beside_numbers": workbook([ROWS[0], [1.234, " -2 "], ["3,25", "6.000,0"]]),
    "comments": workbook([["% note"], *ROWS, ["# total", 5998]]),
    "notes_and_empty_sheets": workbook([["Read me"]], [], ROWS),
    "hidden_sheet": workbook([[7]], ROWS, hidden=[0]),
    "saved_formula": edited(FORMULA, (b"<v/>", b"<v>-2</v>")),
    "wrong_stated_size": edited(workbook(ROWS), (b"A1:B3", b"A1:A1")),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_sheet_as_people_save_it(load, form):
    assert_array_equal(load(SAVED[form], "t.xlsx").value, ROWS[1:])


def test_a_frame_of_pandas_keeps_its_names_and_loses_its_index(load, tmp_path):
    saved = io.BytesIO()
    pd.DataFrame({"x": [0.1, 1e-300], "on": [True, False], "day": date(2024, 1, 2)}).to_excel(saved)
    loaded = load(saved.getvalue(), "t.xlsx", drop=["day"])
    assert_array_equal(loaded.value, [[0.1, 1], [1e-300, 0]])
    assert (loaded.columns, loaded.path) == (("x", "on"), str(tmp_path / "t.xlsx"))
    assert loaded.detected == "2 x 2, sheet 'Sheet1', header, index column dropped"


def test_several_sheets_need_a_choice(load, refusal):
    raw = workbook([[1]], [[2]])
    assert "sheet=" in refusal(raw, "t.xlsx")
    assert [load(raw, "t.xlsx", sheet=sheet).value[0] for sheet in ("S1", "s0", 1, -2)] == [2, 1, 2, 1]
    assert "it has 'S0', 'S1'" in refusal(raw, "t.xlsx", sheet="S2")
    assert "no sheet 2" in refusal(raw, "t.xlsx", sheet=2)


def test_labels_are_not_comments_and_missing_values_can_be_kept(load):
    raw = workbook([["what", "v"], ["#1", 1], ["% growth", "#N/A"], ["c", None]])
    assert_array_equal(load(raw, "t.xlsx", column="v", missing="nan").value, [1, np.nan, np.nan])


FAULTS = {
    "sheet 'S0': row 3, column 3 ('b'): '2024-01-02' is a date": workbook(
        [[None, "a", "b"], [None, 1, 2], [None, 3, date(2024, 1, 2)]]
    ),
    "row 1, column 1: '#DIV/0!' is an error value": workbook([["#DIV/0!"], [1], [2]]),
    "row 1, column 1: '=A2' is a formula with no saved value": workbook([["=A2"], [1], [2]]),
    "row 2, column 2 ('b'): '=-2' is a formula": edited(FORMULA, (b"<v/>", b"<v>0</v>")),
    "row 2, column 2 ('b'): the cell is empty": edited(FORMULA, (b'<c r="B2">', b'<c r="B2" t="str">')),
    "row 3, column 1 ('a'): the cell is part of the merged range A2:A3": workbook(ROWS, merged=["A2:A3"]),
    "may be 1234 or 1.234": workbook([[0.5], ["1,234"]]),
    "holds no data": workbook([]),
    'format="csv"': b"1,2\n",
    "password": b"\xd0\xcf\x11\xe0" + bytes(100),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named(refusal, words):
    assert words in refusal(FAULTS[words], "t.xlsx")


def test_a_calculated_zero_is_a_number(load):
    raw = edited(FORMULA, (b"<v/>", b"<v>0</v>"), (b'fullCalcOnLoad="1"', b""))
    assert load(raw, "t.xlsx", column="b").value.tolist() == [0, 6000]


def test_limits(refusal, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**6)
    assert "limit" in refusal(workbook([{1: 1, 16000: 2}] * 20), "t.xlsx")
    monkeypatch.setattr(spreadsheet, "MOST_UNPACKED_BYTES", 1000)
    assert "limit" in refusal(SAVED["plain"], "t.xlsx")
