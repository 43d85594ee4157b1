"""Rows and columns that stand among a vendor's measurements, and are none. All is invented."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from files import assert_holds, read, write
from vendor_files import ADAT, BIOCRATES, METABOLON, NIGHTINGALE, OLINK, SHEETS

import multiview as mv

FILES = Path(__file__).parents[1] / "data" / "files"
SAMPLES = [f"S{i}" for i in range(6)]


def with_column(rows, cells):
    """Add a last column, with these cells by row."""
    width = max(map(len, rows))
    return [[*row, *[None] * (width - len(row)), cells.get(at)] for at, row in enumerate(rows)]


def write_proteins(path, measured, **annotations):
    """Write thirty proteins, with these columns of numbers after the annotations."""
    values = np.random.default_rng(0).integers(1000, 90000, (30, len(measured)))
    names = {"Protein IDs": [f"P{j}" for j in range(30)]} | annotations
    table = pd.DataFrame(names).join(pd.DataFrame(values, columns=measured))
    table.to_csv(path, sep="\t", index=False)
    return path


@pytest.mark.parametrize("cases", [[1, 0], ["case", "control"]])
@pytest.mark.parametrize(
    ("vendor", "lines"), [("nightingale", [2, 6, 7]), ("biocrates", [0, 4, 5])]
)
def test_an_added_outcome_is_no_metabolite(tmp_path, vendor, lines, cases):
    rows, expected = SHEETS[vendor][:2]
    cells = dict(zip(lines, ["Case", *cases], strict=True))
    path = write(tmp_path / "t.xlsx", with_column(rows, cells))
    assert_holds(read(path)[0], expected)
    assert read(path, part="samples")[0]["Case"].tolist() == cases


@pytest.mark.parametrize(("label", "place"), [("Case", 3), ("Group", 3), ("Mean", 5), ("Age", 5)])
def test_a_row_without_metabolons_annotations_describes_the_samples(tmp_path, label, place):
    rows = [*METABOLON[:place], [None, label, None, None, 1, 0, 0], *METABOLON[place:]]
    path = write(tmp_path / "t.xlsx", rows)
    assert_holds(read(path)[0], SHEETS["metabolon"][1])
    assert [1, 0, 0] in read(path, part="samples")[0].T.to_numpy().tolist()


def test_a_feature_may_lack_the_only_annotation(tmp_path):
    rows = [[None, "Sample name", "S1", "S2"], ["Name", "HMDB", "a", "b"]]
    rows += [["alanine", "H1", 1.5, 2.5], ["X-123", None, 3.5, 4.5]]
    assert read(write(tmp_path / "t.xlsx", rows))[0].columns.tolist() == ["alanine", "X-123"]


@pytest.mark.parametrize("name", ["COMP_ID", "% missing"])
def test_a_column_that_metabolon_does_not_describe_is_no_sample(tmp_path, name):
    path = write(tmp_path / "t.xlsx", with_column(METABOLON, {2: name, 3: 33, 4: 0}))
    assert_holds(read(path)[0], SHEETS["metabolon"][1])
    assert read(path, part="features")[0][name].tolist() == [33, 0]


def test_what_is_added_to_metabolons_client_data_table(tmp_path):
    sheets = {
        "Chemical Annotation": [["CHEM_ID", "CHEMICAL_NAME"], [50, "glycine"], [35, "alanine"]],
        "Sample Meta Data": [["PARENT_SAMPLE_NAME", "CLIENT"], ["M-1", "S1"], ["M-2", "S2"]],
        "Batch-normalized Data": [
            ["PARENT_SAMPLE_NAME", 35, 50, "Case"],
            *(["M-1", 0.5, 1, 1], ["M-2", 1.5, 2, 0], ["Mean", 1, 1.5, 0.5]),
        ],
    }
    path = write(tmp_path / "t.xlsx", sheets)
    assert_holds(read(path)[0], {"M-1": {"35": 0.5, "50": 1}, "M-2": {"35": 1.5, "50": 2}})
    assert read(path, part="samples")[0]["Case"].tolist() == [1, 0]


@pytest.mark.parametrize("label", ["Mean cases", "Mittelwert", "n"])
def test_other_summaries_below_a_sheet(tmp_path, label):
    path = write(tmp_path / "t.xlsx", [*NIGHTINGALE, [], [None, label, 2, 1]])
    assert_holds(read(path)[0], SHEETS["nightingale"][1])


def test_a_mean_below_an_adat_file(tmp_path):
    table = read(write(tmp_path / "t.adat", ADAT + "Mean¦¦¦¦160.5¦105.7\n"))[0]
    assert table.index.tolist() == ["01", "99", "99 (2)"]


def test_a_heading_above_olinks_labels_is_no_sample(tmp_path):
    path = write(tmp_path / "t.xlsx", [*OLINK[:6], ["SampleID"], *OLINK[7:]])
    assert_holds(read(path)[0], SHEETS["olink"][1])


def test_olinks_sheet_without_its_identifiers(tmp_path):
    rows = [row[:6] for row in OLINK if row[:1] != ["OlinkID"]]
    assert read(write(tmp_path / "t.xlsx", rows))[0].loc["007"].tolist() == [1.25, 2.5, -0.5]


def test_biocrates_sheet_without_bar_codes(tmp_path):
    table = read(write(tmp_path / "t.xlsx", [row[2:] for row in BIOCRATES[:-1]]))[0]
    assert_holds(table, {"S1": {"C0": 30.5, "C2": np.nan}})


def test_metabolons_sheet_without_the_column_that_names_its_rows(tmp_path):
    with pytest.raises(mv.InputError, match="Metabolon.*without 'SAMPLE NAME'"):
        read(write(tmp_path / "t.xlsx", [row[:3] + row[4:] for row in METABOLON]))


def test_statistics_beside_dianns_runs_are_no_samples(tmp_path):
    text = "Protein.Group¦Genes¦a¦b¦Mean¦pvalue\nP1¦GA¦1.5¦2.5¦2¦0.5\nP2¦GB¦3.5¦4.5¦4¦0.1\n"
    table = read(write(tmp_path / "t.tsv", text), "columns")[0]
    assert_holds(table, {"a": {"P1": 1.5, "P2": 3.5}, "b": {"P1": 2.5, "P2": 4.5}})


def test_means_of_groups_are_no_samples(tmp_path):
    path = write_proteins(tmp_path / "t.tsv", [*SAMPLES, "Mean A", "Mean B"])
    assert read(path, "columns")[0].index.tolist() == SAMPLES


def test_maxquants_totals_over_experiments_are_no_samples(tmp_path):
    channels = [f"{k}{experiment}" for experiment in ("", " set1", " set2") for k in (1, 2, 3)]
    measures = ["Reporter intensity corrected", "Reporter intensity"]
    path = write_proteins(tmp_path / "t.txt", [f"{m} {c}" for m in measures for c in channels])
    assert read(path, "columns")[0].index.tolist() == channels[3:]


def test_maxquants_count_of_ibaq_peptides_is_no_sample(tmp_path):
    measured = [
        f"{measure} {sample}" for measure in ("iBAQ", "LFQ intensity") for sample in SAMPLES
    ]
    path = write_proteins(tmp_path / "t.txt", ["iBAQ peptides", *measured])
    assert read(path, "columns", name="iBAQ")[0].index.tolist() == SAMPLES


@pytest.mark.parametrize("measures", [["LFQ intensity"], ["LFQ intensity", "Intensity"]])
def test_maxquants_decoys_are_known_by_their_flags(tmp_path, measures):
    measured = [f"{measure} {sample}" for measure in measures for sample in SAMPLES]
    flags = {"Reverse": ["+", *[""] * 29], "Potential contaminant": ["", "+", *[""] * 28]}
    said = read(write_proteins(tmp_path / "t.txt", measured, **flags), "columns")[1]
    assert "2 features are decoys or contaminants ('P0', 'P1')" in said


@pytest.mark.parametrize("place", [1, 30])
def test_a_class_row_is_set_aside_wherever_it_stands(tmp_path, place):
    lines = [f"G{j}¦{j}.5¦{j}.25¦{j}.75¦{j}.1\n" for j in range(30)]
    lines.insert(place, "Group¦0¦1¦0¦1\n")
    table, said = read(write(tmp_path / "t.tsv", "id¦S1¦S2¦S3¦S4\n" + "".join(lines)), "columns")
    assert table.shape == (4, 30)
    assert "'Group'" in said


def test_the_gdcs_counts_without_gene_identifiers_are_one_sample(tmp_path):
    text = "gene_name¦unstranded¦stranded_first¦stranded_second\n¦9¦9¦9\nGA¦11¦5¦6\nGB¦20¦9¦11\n"
    with pytest.raises(mv.InputError, match="GDC.*'gene_id'"):
        read(write(tmp_path / "S1.tsv", text), "columns")


def test_the_row_numbers_of_a_sorted_dgelist_are_no_gene_identifiers():
    assert read(FILES / "sorted_dgelists.RData", name="sorted")[0].columns.tolist() == [
        "G3",
        "G1",
        "G2",
    ]
    assert "only the row numbers" in read(FILES / "sorted_dgelists.RData", name="best")[1]


def test_a_dgelist_whose_counts_alone_were_filtered():
    with pytest.raises(mv.InputError, match=r"2 rows of 'counts' and 100 of 'genes'.*x\[keep, \]"):
        read(FILES / "sorted_dgelists.RData", name="halved")


@pytest.mark.parametrize("last", ["SD", "FC", "Median nerve"])
@pytest.mark.parametrize("annotations", ["id", "Protein.Group¦Genes"])
def test_samples_may_be_named_like_statistics_if_all_have_such_names(tmp_path, annotations, last):
    label = "¦G" * annotations.count("¦")
    text = f"{annotations}¦AB¦JK¦{last}\nP1{label}¦1.5¦2.5¦3.5\nP2{label}¦6.5¦4.5¦5.5\n"
    assert read(write(tmp_path / "t.tsv", text), "columns")[0].index.tolist() == ["AB", "JK", last]


@pytest.mark.parametrize("label", ["SD", "Median nerve"])
def test_a_row_with_a_plate_is_a_sample_whatever_its_label(tmp_path, label):
    rows = [*OLINK[:11], [label, 1, 2, 3, "plate2", "Pass", 0.02], *OLINK[11:]]
    assert read(write(tmp_path / "t.xlsx", rows))[0].index[-1] == label


@pytest.mark.parametrize(
    "rows",
    [
        with_column(NIGHTINGALE, {2: "Ratio", 6: 0.5, 7: 1.5}),
        with_column(BIOCRATES, {0: "Ratio", 4: 0.5, 5: 1.5}),
        [*METABOLON, [None, "Ratio", None, None, 0.5, 1.5, 2.5]],
    ],
)
def test_an_undescribed_feature_is_named_and_can_be_kept(tmp_path, rows):
    path = write(tmp_path / "t.xlsx", rows)
    assert "does not describe 'Ratio'" in read(path)[1]
    assert read(path, name="all")[0]["Ratio"].iloc[0] == 0.5


FOOTERS = [
    ["Mean of cases", "SD of cases"],
    ["Mean (all)", "SD (all)"],
    ["Overall mean", "SD"],
    ["Mean", "Skewness"],
    ["Mean of arm 1", "95% CI of arm 1"],
    ["count", "mean", "std", "min", "25%", "50%", "75%", "max"],
    ["Mean", "SD", "Q1", "Q3", "log2FC"],
    ["Group 1 mean", "Group 2 mean"],
    ["p-value"],
    ["Fold change"],
]


@pytest.mark.parametrize("labels", FOOTERS, ids=" and ".join)
@pytest.mark.parametrize("layout", ["plain", "nightingale", "biocrates"])
def test_statistics_below_the_samples_are_no_patients(tmp_path, layout, labels):
    above, margin, inset = {
        "plain": ([["id", "a", "b"]], 0, 0),
        "nightingale": (NIGHTINGALE[:-2], 1, 0),
        "biocrates": (BIOCRATES[:-2], 3, 1),
    }[layout]
    below = [
        [*[None] * margin, label, *[None] * inset, 1.5 + i, 2.5 * i]
        for i, label in enumerate([*SAMPLES, *labels])
    ]
    path = write(tmp_path / "t.xlsx", [*above, *below])
    table, said = read(path)
    assert table.index.tolist() == SAMPLES
    assert repr(labels[0]) in said
    assert read(path, name="all")[0].index.tolist() == [*SAMPLES, *labels]


def test_to_keep_all_names_the_annotations_that_become_samples(tmp_path):
    path = write_proteins(tmp_path / "t.tsv", [*SAMPLES, "RT"], Entrez_Gene_Id=range(30))
    table, said = read(path, "columns", name="all")
    assert table.index.tolist() == ["Entrez_Gene_Id", *SAMPLES, "RT"]
    assert "'Entrez_Gene_Id', 'RT'" in said


def test_to_keep_all_of_a_workbook_with_several_sheets(tmp_path):
    results = with_column(NIGHTINGALE, {2: "BMI", 6: 21.5, 7: 30.5})
    notes = [["Sheet", "Meaning"], ["Results", "Values"]]
    path = write(tmp_path / "t.xlsx", {"About": notes, "Results": results})
    assert read(path, name="all")[0]["BMI"].tolist() == [21.5, 30.5]
    with pytest.raises(mv.InputError, match=r"name='A\$all'"):
        read(write(tmp_path / "t.xlsx", {"A": notes, "B": notes}), name="all")


def test_to_keep_all_of_olinks_sheet(tmp_path):
    rows = with_column(OLINK, {3: "BMI", 7: 21.5, 9: 30.5})
    rows[7][0] = "Mean"
    path = write(tmp_path / "t.xlsx", rows)
    assert read(path)[0].columns.tolist() == ["IL6", "PRB", "IL6|OID3"]
    table = read(path, name="all")[0]
    assert table.columns.tolist() == ["IL6", "PRB", "IL6|OID3", "BMI"]
    assert table["BMI"].dropna().to_dict() == {"Mean": 21.5, "S2": 30.5}


def test_limmas_samples_without_names():
    path = FILES / "unnamed_samples.RData"
    assert read(path, name="with_targets")[0].index.tolist() == ["P1", "P2"]
    assert "numbered from 0" in read(path, name="bare")[1]


def test_means_of_replicates_are_samples(tmp_path):
    labels = [f"{sample} mean" for sample in SAMPLES]
    rows = [["id", "a", "b"], *([label, 1.5 + i, 2.5 * i] for i, label in enumerate(labels))]
    assert read(write(tmp_path / "t.xlsx", rows))[0].index.tolist() == labels


@pytest.mark.parametrize(
    "labels", [["count", "mean", "std", "min", "25%", "max"], ["Average", "St. Dev.", "95% CI"]]
)
def test_statistics_below_samples_that_have_names(tmp_path, labels):
    names = ["Oak", "Elm", "Ash", "Fir", "Yew", "Box", "Bay", "Fig"]
    rows = [[label, 1.5 + i, 2.5 * i] for i, label in enumerate([*names, *labels])]
    assert read(write(tmp_path / "t.xlsx", [["id", "a", "b"], *rows]))[0].index.tolist() == names
