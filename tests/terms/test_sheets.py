"""What holds for every table that we read."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf
from distopf.sheets.numbers import Notation
from distopf.sheets.reading import read_sheet
from tests.helpers import two_buses


def column_b(tmp_path, data):
    path = tmp_path / "table"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    sheet = read_sheet(path, lambda columns: columns == ["a", "b"], "a and b")
    return [cells[1] and sheet.notation.number(cells[1]) for _, cells in sheet.rows]


def workbook(rows, edit=lambda xml: xml):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name).decode()) if "worksheets/" in name else old.read(name))
    return edited.getvalue()


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("a;b\n1;2.400\n2;1.100,25\n", [2400, 1100.25]),
        ("a\tb\n1\t2.400\n2\t1.100.000\n", [2400, 1100000]),
        ("a;b\n1;2,400\n2;1,100.25\n", [2400, 1100.25]),
        ('a,b\n1,"2,400"\n2,"1,100.25"\n3,2.400\n', [2400, 1100.25, 2.4]),
        ("a\tb\n1\t2,400\n2\t1 100,25\n", [2.4, 1100.25]),
        (",a,b\n7,1,5\n9,2,6\n", [5, 6]),
        (",Unnamed: 0,a,b\n0,7,1,5\n", [5]),
        ('"","a","b"\n"1",1,5\n', [5]),
        ("a,b\n,-\n1,5\n", [5]),
        (",,a,b\n,,1,5\n", [5]),
    ],
)
def test_the_cells_that_are_clear_settle_the_others(text, numbers, tmp_path):
    assert column_b(tmp_path, text) == numbers


def test_the_clear_cell_may_come_last(tmp_path):
    assert column_b(tmp_path, "a;b\n" + "1;2.400\n" * 30_000 + "2;1.100,25\n")[0] == 2400


def test_text_cells_of_a_workbook_are_read_alike(tmp_path):
    assert column_b(tmp_path, workbook([["a", "b"], [1, "2.400"], [2, "1.100,25"], [3, 2.4]])) == [2400, 1100.25, 2.4]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a;b\n1;2.400\n2;0,5\n", "decimals or thousands"),
        ("a;b\n1;2.400\n2;1.100,25\n3;0.5\n", "decimals or thousands"),
        (",a,b\n,1,5\n2,6,\n", "line 3: has a value in a column with no header"),
        (",a,b\n2,6,\n,1,5\n", "line 3: the column with no header is empty"),
    ],
)
def test_what_is_unclear_is_refused(text, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        column_b(tmp_path, text)


def test_points_between_semicolons_are_warned_of_if_nothing_settles_them(tmp_path, caplog):
    assert column_b(tmp_path, "a;b\n1;2.400\n") == [2.4]
    assert "2.400 is read with a decimal point" in caplog.text


@pytest.mark.parametrize(
    ("stored", "has_value"), [('t="str"><f>1</f><v></v>', True), ('t="str"><f>1</f>', False), ("><f>1</f><v/>", False)]
)
def test_empty_text_is_a_stored_value(stored, has_value, tmp_path):
    data = workbook([["a", "b"], [1, 5], [2, 77]], lambda xml: xml.replace('t="n"><v>77</v>', stored))
    if has_value:
        assert column_b(tmp_path, data) == [5, ""]
    else:
        with pytest.raises(distopf.InputError, match="line 3: a formula has no stored value"):
            column_b(tmp_path, data)


def test_costs_as_pandas_writes_them(tmp_path):
    (tmp_path / "costs.csv").write_text(";gen;c1;c0\n0;1,0;1.500;2.000,5\n")
    assert distopf.load(two_buses(), tmp_path / "costs.csv").gencost[0, -2:].tolist() == [1500, 2000.5]


MARKS = st.frozensets(st.sampled_from(".,"))


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    st.lists(st.text("0129.,e-_ n\n", max_size=6) | st.sampled_from(["1.234", "1,234", "nan", "1e999"]), max_size=3),
    MARKS,
    MARKS,
    st.booleans(),
)
def test_a_row_at_once_is_as_its_cells_one_by_one(cells, decimals, thousands, semicolons):
    notation = Notation(decimals, thousands, semicolons)
    try:
        expected = [np.nan if cell == "" else notation.number(cell) for cell in cells]
    except ValueError:
        with pytest.raises(ValueError):
            notation.numbers(cells)
    else:
        np.testing.assert_array_equal(notation.numbers(cells), expected)
