"""The tables of signals, as instruments and spreadsheets write them."""

import pytest

from rmm_dolfinx import InputError
from rmm_dolfinx._input.tables import parse_table


@pytest.mark.parametrize(
    "text",
    [
        "0,-1\n0.5,2e3",
        "x-axis,1\nsecond,Volt\n+0.0E+00,-1.0E+00\n+5.0E-01,+2.0E+03\n",
        "time [s], channel 1\n0, −1\n.5, 2000",
        "Zeit\tKanal 1\n0\t-1\n0,5\t2000",
        "# Rate 1000\n0 -1\n0,5\xa02000",
        "t,F\n０．０,-１\n０．５,２０００",
    ],
)
def test_every_row_is_read(text):
    assert parse_table(text) == [[0, -1], [0.5, 2000]]


@pytest.mark.parametrize("spoilt", ["nan", "inf", "n/a", "#DIV/0!", "#N/A", "about 0", "10³"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_spoilt_row_is_neither_a_heading_nor_a_comment(spoilt, separator):
    for row in (1, 2, 3):
        for column in (0, 1):
            cells = [["t", "F"], ["0", "5"], ["1", "6"], ["2", "7"]]
            cells[row][column] = spoilt
            with pytest.raises(InputError, match=f"line {row + 1} is not a time and a value"):
                parse_table("\n".join(map(separator.join, cells)))


@pytest.mark.parametrize("text", ["0.5\t900\n0.6\t1,037", "0,5;900\n0,6;1.037"])
def test_grouped_thousands_are_not_read_as_decimals(text):
    with pytest.raises(InputError, match="both points and commas"):
        parse_table(text)
