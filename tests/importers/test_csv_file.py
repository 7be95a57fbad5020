"""Columns that a spreadsheet wrote in exponent form."""

import pytest

from dcqd_qiskit.importers.csv_file import read_csv
from dcqd_qiskit.importers.standard_counts import standard_counts


def counts(text):
    (row,) = standard_counts(read_csv("counts.csv", text)).settled.counts
    return {outcome: count for outcome, count in enumerate(row) if count}


@pytest.mark.parametrize(
    "text",
    [
        "prep,basis,00,01,1.0E+01,11\n0+,ZZ,500,15,4.80E+02,5",
        "prep,basis,0,1,1.0e1,1.1e1\n0+,ZZ,500,15,4.8e2,5e0",
        "prep,basis,0.00E+00,1.00E+00,1.00E+01,1.10E+01\n0+,ZZ,5.00E+02,1.50E+01,4.80E+02,5.00E+00",
        "prep;basis;00;01;1,0E+01;11\n0+;ZZ;500;15;4,80E+02;5",
        "prep,basis,outcome,count\n0+,ZZ,0,500\n0+,ZZ,1,15\n0+,ZZ,1.0E+01,4.80E+02\n0+,ZZ,11,5",
    ],
)
def test_an_outcome_that_shows_every_digit_is_read(text):
    assert counts(text) == {0b00: 500, 0b01: 15, 0b10: 480, 0b11: 5}


@pytest.mark.parametrize(
    "headings", ["00,01,1E+01,11", "0,1,1E+01,1E+01", "0,1,10.00,11.00", "000,001,1.0E+02,111"]
)
def test_a_heading_that_may_be_an_outcome_is_never_passed_over(headings):
    with pytest.raises(ValueError, match=r"line 1: column 5, .* may be an outcome"):
        counts(f"prep,basis,{headings}\n0+,ZZ,500,15,4.80E+02,5")


@pytest.mark.parametrize("cell", ["480", "4.80E+02", "480.0", "1 480", '"1,480"'])
def test_counts_in_any_form_under_a_damaged_heading_are_refused(cell):
    with pytest.raises(ValueError, match="column 5, 'oct-00', holds numbers"):
        counts(f"prep,basis,00,01,Oct-00,11\n0+,ZZ,500,15,{cell},5")


def test_a_column_that_holds_no_counts_is_still_passed_over():
    assert counts("prep,basis,00,11,fraction\n0+,ZZ,500,5,0.99") == {0b00: 500, 0b11: 5}


def test_a_gap_is_no_zero_in_a_table_that_writes_zero_in_exponent_form():
    with pytest.raises(ValueError, match="line 2: an outcome of this setting has no count"):
        counts("prep,basis,00,01,10,11\n0+,ZZ,500,0.00E+00,,5\n1+,ZZ,500,7,3,5")
