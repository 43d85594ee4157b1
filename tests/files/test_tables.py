"""`read_table` on the ways that people save one table."""

import bz2
import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multiview as mv

TABLE = pd.DataFrame(
    {
        "âge": [58.5, np.nan, 23.25, 1e-7],
        "TP53": [1, 0, -2, 1],
        "site": ["left, upper", "right", np.nan, "None"],
    },
    pd.Index(["007", "1E5", "NA", "s 4"], name="id"),
)
CSV, TSV = TABLE.to_csv(), TABLE.to_csv(sep="\t")
VARIANTS = {
    "plain": CSV.encode(),
    "tabs": TSV.encode(),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": TSV.encode("utf-16"),
    "utf-16 unmarked": TSV.encode("utf-16-be"),
    "decimal commas": TABLE.to_csv(sep=";", decimal=",").encode(),
    "quoted decimal commas": TABLE.to_csv(decimal=",").encode(),
    "declared separator": ("sep=;\n" + TABLE.to_csv(sep=";")).encode(),
    "title": ("Cohort export, May\n\n" + CSV).encode(),
    "padded title": ("Cohort,,,\n,,,\n" + CSV).encode(),
    "comments": ("# made by, the, core, lab\n#v2\n" + CSV + "# end\n").encode(),
    "commented header": ("# biom\n#" + TSV).encode(),
    "empty rows": (CSV.replace("\n", "\n\n", 2) + ",,,\n  \n").encode(),
    "trailing separators": CSV.replace("\n", ",,\n").encode(),
    "trailing separators in the body": CSV.replace("\n", ",\n").replace(",\n", "\n", 1).encode(),
    "spaces": TABLE.to_csv(sep=";", na_rep="NA").replace(";", " ; ").encode(),
    **{f"gaps as {gap}": TABLE.to_csv(na_rep=gap).encode() for gap in ("NA", "NaN", "#N/A", ".")},
    "write.table": TABLE.to_csv(sep=" ", na_rep="NA", index_label=False).encode(),
    "write.table with tabs": TABLE.to_csv(sep="\t", index_label=False).encode(),
    "indented": "".join(f",,{line}" for line in CSV.splitlines(keepends=True)).encode(),
    "accounting": CSV.replace("-2", "(2)").encode(),
    "windows": CSV.replace("\n", "\r\n").encode(),
    "old mac": CSV.replace("\n", "\r").encode(),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(TSV.encode("utf-16")),
}


def assert_same(found, expected=TABLE):
    found, expected = (
        table.astype(object).where(table.notna(), None) for table in (found, expected)
    )
    assert found.index.tolist() == expected.index.tolist()
    assert found.to_dict("list") == expected.to_dict("list")


@pytest.fixture
def file(tmp_path):
    def write(content, name="table.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_gives_the_same_table(file, variant):
    assert_same(mv.read_table(file(VARIANTS[variant])))


def test_a_code_page_is_read_with_a_warning(file):
    path = file(CSV.encode("cp1252"))
    with pytest.warns(mv.MultiviewWarning, match="read as cp1252.*âge"):
        assert_same(mv.read_table(path))
    assert_same(mv.read_table(path, encoding="cp1252"))


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_features_in_rows(file, options):
    numbers = TABLE.drop(columns="site").T.to_csv(**options)
    assert_same(mv.read_table(file(numbers), samples="columns"), TABLE.drop(columns="site"))
    mixed = numbers + TABLE[["site"]].T.to_csv(header=False, **options)
    assert_same(mv.read_table(file(mixed), samples="columns"))


def test_a_decimal_comma_that_first_appears_late(file):
    text = "id;a\n" + "".join(f"s{i};{i}\n" for i in range(300)) + "last;2,5\n"
    assert mv.read_table(file(text)).loc["last", "a"] == 2.5


def test_excel_parquet_and_zip(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        TABLE.to_excel(book, sheet_name="data", startrow=2)
        book.sheets["data"]["A1"] = "A title"
        TABLE.to_excel(book, sheet_name="copy")
    assert_same(mv.read_table(tmp_path / "t.xlsx", name="data"))
    with pytest.raises(mv.InputError, match="'data', 'copy'.*name="):
        mv.read_table(tmp_path / "t.xlsx")
    for table in (TABLE, TABLE.reset_index()):
        table.to_parquet(tmp_path / "t.parquet")
        assert_same(mv.read_table(tmp_path / "t.parquet"))
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", CSV)
    assert_same(mv.read_table(tmp_path / "t.zip"))


def test_files_that_r_wrote():
    folder = Path(__file__).parents[1] / "data" / "files"
    assert_same(mv.read_table(folder / "table.rds"))
    assert_same(mv.read_table(folder / "tables.RData", name="with_column"))
    matrix = mv.read_table(folder / "tables.RData", "columns", name="by_feature")
    assert_same(matrix, TABLE.drop(columns="site"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of data"),
        ("id,a\nПётр,1\nАнна,2\n".encode("cp1251"), "encoding="),  # noqa: RUF001
        ("id,a\n", "no rows of data"),
        ("id\ta\ns1\t1,234\ns2\t5,678\n", "decimals or thousands"),
        ("id;a\ns1;1.234,5\ns2;7,5\n", "'1.234,5'.*thousands="),
        ("s1,1.5,2.5\ns2,3.5,4.5\ns3,1,2\n", "line 1 holds values"),
        ("a,b\n1.5,2\n2.5,3\n", "index=None"),
        ("id,a,b\nunit,kg,cm\ns1,1,2\ns2,3,4\n", "lines 1 and 2 both look like a header"),
        ("id,a,b\ns1,1,2\ns2,3,4\ns3,5", "line 4 .* 2 of 3 fields"),
        ("id,a,b\ns1,1,2\ns2,3,4,9\ns3,5,6\ns4,5,6\n", "column 4 has no name.*'s2'"),
        ("id,a,b\ns1,1,2\n,3,4\ns3,5,6\n", "row 2 of the data has no label"),
        (gzip.compress(CSV.encode(), mtime=0)[:-12], "damaged or cut short"),
    ],
)
def test_what_is_ambiguous_or_broken_names_the_cause(file, text, message):
    with pytest.raises(mv.InputError, match=f"table.txt.*{message}"):
        mv.read_table(file(text))


def test_options_settle_what_is_ambiguous(file):
    assert mv.read_table(file("id\ta\ns1\t1,234\n"), thousands=",").iloc[0, 0] == 1234
    assert mv.read_table(file("id;a\ns1;1.234,5\n"), thousands=".").iloc[0, 0] == 1234.5
    assert mv.read_table(file("a,b\n1.5,2\n2.5,3\n"), index=None).shape == (2, 2)
    assert mv.read_table(file("a,id\n1.5,007\n2.5,008\n"), index="id").index[0] == "007"


def test_read_views_of_acc_gives_the_same_fit(acc, tmp_path):
    paths = {name: tmp_path / f"{name}.csv" for name in ("clinical", "rnaseq")}
    acc.views["clinical"].to_csv(paths["clinical"], sep=";", encoding="utf-16")
    acc.views["rnaseq"].T.to_csv(paths["rnaseq"], sep="\t", decimal=",", index_label=False)
    views = mv.read_views(paths, samples={"rnaseq": "columns"})
    model, y = mv.CoxRidge(missing="mean"), acc.outcomes[["time", "event"]]
    expected = model.fit({name: acc.views[name] for name in paths}, y).coef_
    np.testing.assert_allclose(model.fit(views, y).coef_, expected, atol=1e-9)


def test_row_numbers_before_the_labels_are_passed_over(file):
    table = TABLE.rename({"NA": "s3"})
    assert_same(mv.read_table(file(table.reset_index().to_csv())), table)


def long_file(tmp_path, row, change):
    """pandas parses 1,024 of these rows at a time."""
    lines = [f"g{i}" + ",1.5" * 600 for i in range(2100)]
    lines[row] = change(lines[row])
    path = tmp_path / "long.csv"
    path.write_text("\n".join([",".join(["id", *(f"s{j}" for j in range(600))]), *lines]))
    return path


@pytest.mark.parametrize("extra", [",7", ",7,8"])
@pytest.mark.parametrize("row", [1023, 1024, 1025, 2048])
def test_a_long_line_is_refused_wherever_it_is(tmp_path, row, extra):
    with pytest.raises(mv.InputError, match=f"line {row + 2}"):
        mv.read_table(long_file(tmp_path, row, lambda line: line + extra))


def test_late_text_makes_the_whole_column_text(tmp_path):
    table = mv.read_table(long_file(tmp_path, 2050, lambda line: line[:-3] + "low"))
    assert set(table["s599"]) == {"1.5", "low"}
