"""Long tables of numbers are read by Arrow; the same file through pandas is the reference."""

import warnings

import pandas as pd
import pytest

import multiview as mv
from multiview.files import arrow_text

ROWS = [f"s{j},{j},{j / 8},{-j}" for j in range(40)]
PLAIN = ["s40,1,2,3", "s40,1.5,2,3", "s40,NA,,3", " s40 ,1,2,3", "NA,1,2,3", '"s,40",1,"2",3']
ODD = ["s40,0x1F,2,3", "s40,1,nan(1),3", "s40,1,inf,3", "s40,1,<2,3", "s40,1,2", "s40,1,2,3,4"]
ODD += ["s40,99999999999999999999,2,3", "s40,true,2,3", "# a note", ' "s40",1,2,3', "s40,1, NA,3"]
ODD += ["s40,2020-01-01,2,3", 's40,1,"2,5",3', "s40,1,Filtered,3"]


def outcome(path):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            return mv.read_table(path), [str(one.message) for one in said]
        except mv.InputError as error:
            return pd.DataFrame(), str(error)


@pytest.mark.parametrize("last", [*PLAIN, *ODD, ",,,", "s40, 1,2 ,3"])
@pytest.mark.parametrize("piece", [100, 10_000])
def test_the_table_and_what_is_said_are_the_same(last, piece, tmp_path, monkeypatch):
    (path := tmp_path / "table.csv").write_text("\n".join(["id,a,b,c", *ROWS, last, ""]))
    expected, said = outcome(path)
    tables, read = [], arrow_text.read_numbers
    monkeypatch.setattr(arrow_text, "_SHORT", 0)
    monkeypatch.setattr(arrow_text, "_PIECE", piece)
    monkeypatch.setattr(
        arrow_text, "read_numbers", lambda *given: tables.append(read(*given)) or tables[-1]
    )
    table, now_said = outcome(path)
    pd.testing.assert_frame_equal(table, expected)
    assert now_said == said
    assert last not in PLAIN or tables[0] is not None


@pytest.mark.parametrize("line", ['"s{},1,2,x', 's{},1,2,"x'])
def test_rows_between_two_stray_quotation_marks_are_not_lost_in_silence(line, tmp_path):
    rows = [(line if j in (5, 8) else "s{},1,2,x").format(j) for j in range(40)]
    (path := tmp_path / "table.csv").write_text("\n".join(["id,a,b,c", *rows, ""]))
    with pytest.warns(mv.MultiviewWarning, match="3 further rows.*quotation mark"):
        mv.read_table(path)


def test_a_remark_on_several_lines_is_only_a_remark(tmp_path):
    (path := tmp_path / "table.csv").write_text('id,a,note\ns1,1,"one,\ntwo"\ns2,2,x\n')
    table, said = outcome(path)
    assert (table.loc["s1", "note"], said) == ("one,\ntwo", [])
