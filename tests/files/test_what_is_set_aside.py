"""Columns that are further measures, and rows that are neither samples nor features."""

import numpy as np
import pandas as pd
import pytest
from files import assert_holds, read, write

import multiview as mv

BETAS = {"S1": {"cg01": 0.81, "cg02": 0.12}, "S2": {"cg01": 0.72, "cg02": 0.15}}
ROWS = "\ncg01¦0.81¦0.001¦0.72¦0.002\ncg02¦0.12¦0.003¦0.15¦0.02\n"


@pytest.mark.parametrize(
    ("header", "other"),
    [
        ("TargetID¦S1.AVG_Beta¦S1.Detection Pval¦S2.AVG_Beta¦S2.Detection Pval", "Detection Pval"),
        ("ID_REF¦S1¦S1 Detection Pval¦S2¦S2 Detection Pval", "Detection Pval"),
        ("ID_REF¦S1¦Detection Pval¦S2¦Detection Pval", "Detection Pval"),
        ("ID_REF¦S1¦Detection.Pval¦S2¦Detection.Pval.1", "Detection.Pval"),
        ("probe¦beta:S1¦p-value:S1¦beta:S2¦p-value:S2", "p-value"),
    ],
)
def test_a_value_is_taken_without_its_p_value(tmp_path, header, other):
    path = write(tmp_path / "beta.txt", header + ROWS)
    table, said = read(path, "columns")
    assert_holds(table, BETAS)
    assert f"name= gives {other!r}" in said
    assert read(path, "columns", name=other)[0].loc["S2"].tolist() == [0.002, 0.02]
    assert len(read(path, "columns", name="all")[0]) == 4


@pytest.mark.parametrize(("name", "first"), [(None, 1.1), ("Intensity", 1.0), ("iBAQ", 0.25)])
@pytest.mark.parametrize("kind", ["text", "sheet", "parquet"])
def test_measures_are_chosen_in_every_format(tmp_path, kind, name, first):
    columns = {"Protein IDs": ["P1", "P2"], "Gene names": ["GA", "GB"], "Intensity": [3.0, 7.0]}
    for measure, value in {
        "Peptides": 4,
        "Intensity": 1.0,
        "iBAQ": 0.25,
        "LFQ intensity": 1.1,
    }.items():
        columns |= {f"{measure} A 1": [value, 3], f"{measure} B 1": [2, 4]}
    table, path = pd.DataFrame(columns), tmp_path / {"sheet": "t.xlsx"}.get(kind, "t")
    {"text": table.to_csv, "sheet": table.to_excel, "parquet": table.to_parquet}[kind](
        path, index=False
    )
    expected = {"A 1": {"P1": first, "P2": 3}, "B 1": {"P1": 2, "P2": 4}}
    assert_holds(read(path, "columns", name=name)[0], expected)
    assert read(path, "columns", part="features")[0].columns.tolist() == ["Gene names", "Intensity"]
    with pytest.raises(mv.InputError, match="Did you mean 'iBAQ'"):
        mv.read_table(path, "columns", name="ibaq")


def test_a_sheet_and_its_measure_are_named_together(tmp_path):
    rows = [
        ["id", "S1_tpm", "S1_count", "S2_tpm", "S2_count"],
        ["g1", 0.5, 3, 1.5, 4],
        ["g2", 2.5, 5, 1, 6],
    ]
    path = write(tmp_path / "t.xlsx", {"one": rows, "two": [["id", "S1"], ["g1", 1]]})
    assert read(path, "columns", name="one")[0]["g1"].tolist() == [3, 4]
    assert read(path, "columns", name="one$tpm")[0]["g1"].tolist() == [0.5, 1.5]
    with pytest.raises(mv.InputError, match="'two\\$tpm' is not one of"):
        mv.read_table(path, "columns", name="two$tpm")


def test_two_signals_give_illuminas_beta(tmp_path):
    header = "ID_REF¦S1 Unmethylated Signal¦S1 Methylated Signal¦S1 Detection Pval"
    path = write(tmp_path / "t.txt", header + "\ncg01¦300¦600¦0\ncg02¦-5¦900¦0.01\n")
    assert_holds(read(path, "columns")[0], {"S1": {"cg01": 0.6, "cg02": 0.9}})


def matrix(columns):
    return pd.DataFrame(columns, [f"g{j}" for j in range(30)]).rename_axis("gene")


def test_measures_of_unknown_names_are_told_by_their_values(tmp_path):
    rng = np.random.default_rng(0)
    draws = {"wert": lambda: rng.normal(9, 2, 30), "guete": lambda: rng.random(30)}
    table = matrix({f"S{i}.{name}": draw() for i in range(3) for name, draw in draws.items()})
    table.to_csv(path := tmp_path / "t.csv")
    with pytest.raises(mv.InputError, match="'wert', 'guete'. Choose with name="):
        mv.read_table(path, "columns")
    np.testing.assert_allclose(read(path, "columns", name="wert")[0].loc["S1"], table["S1.wert"])


@pytest.mark.parametrize(
    "names",
    [
        ["P1_tumour", "P1_normal", "P2_tumour", "P2_normal"],
        ["ctrl_1", "ctrl_2", "treated_1", "treated_2"],
        ["S1", "S1_rep", "S2", "S2_rep"],
        ["count_1", "count_2", "count_3", "count_4"],
        ["Intensity A", "Intensity B", "Intensity C", "Intensity D"],
        ["Intensity A_1", "Intensity A_2", "Intensity B_1", "Intensity B_2"],
        ["A_1_tpm", "A_2_tpm", "B_1_tpm", "B_2_tpm"],
        ["TCGA-AA-0001-01", "TCGA-AA-0001-11", "TCGA-AA-0002-01", "TCGA-AA-0002-11"],
        ["alpha_1", "beta_1", "alpha_2", "beta_2"],
    ],
)
def test_samples_whose_names_cross_stay_samples(tmp_path, names):
    rng = np.random.default_rng(0)
    matrix({name: rng.lognormal(3, 1, 30) for name in names}).to_csv(path := tmp_path / "t.csv")
    table, said = read(path, "columns")
    assert (table.index.tolist(), said) == (names, "")


def test_a_sample_that_lacks_the_measure_is_named(tmp_path):
    text = (
        "id¦Intensity A¦Intensity B¦Intensity C¦LFQ intensity A¦LFQ intensity B\n"
        "P1¦1¦2¦3¦4¦5\nP2¦6¦7¦8¦9¦10\n"
    )
    table, said = read(write(tmp_path / "t.txt", text), "columns")
    assert table.index.tolist() == ["A", "B"]
    assert "lack 'LFQ intensity': 'C'" in said


def samples(n=12):
    rng = np.random.default_rng(0)
    values = rng.normal(10, 1, (n, 12)).round(3)
    return pd.DataFrame(values, [f"S{i}" for i in range(n)]).add_prefix("m").rename_axis("id")


@pytest.mark.parametrize("at_top", [True, False])
@pytest.mark.parametrize(
    ("label", "row"),
    [
        ("LOD", lambda t: t.min()),
        ("LLOQ [µM]", lambda t: t.min()),
        ("Missing Data freq.", lambda t: t.min() * 0),
        ("success %", lambda t: t.min() * 0 + 100),
        ("Total", lambda t: t.sum()),
        ("Summe", lambda t: t.sum()),
        ("Mittel", lambda t: t.mean()),
        ("Nachweisgrenze", lambda t: t.min() / 3),
    ],
)
def test_rows_that_describe_the_features(tmp_path, label, row, at_top):
    table = samples()
    extra = row(table).to_frame(label).T.rename_axis("id")
    pd.concat([extra, table] if at_top else [table, extra]).to_csv(path := tmp_path / "t.csv")
    values, said = read(path)
    pd.testing.assert_frame_equal(values, table)
    assert f"annotation of the features ({label!r})" in said
    np.testing.assert_allclose(read(path, part="features")[0][label], extra.iloc[0])
    assert len(read(path, name="all")[0]) == len(table) + 1


def test_a_last_row_of_words_leaves_the_numbers_numbers(tmp_path):
    text = "id;a;b\nS1;1,5;2\nS2;2,5;3\nS3;3,5;4\nMethod;LC;GC\n"
    table, _ = read(write(tmp_path / "t.csv", text))
    assert table.to_dict("list") == {"a": [1.5, 2.5, 3.5], "b": [2, 3, 4]}


@pytest.mark.parametrize("label", ["Max", "Control", "Lodge", "LOD-7", "Summer"])
def test_an_ordinary_sample_with_an_odd_label_stays(tmp_path, label):
    table = samples().rename({"S0": label})
    table.to_csv(path := tmp_path / "t.csv")
    assert (read(path)[0].index.tolist(), read(path)[1]) == (table.index.tolist(), "")


def test_tallies_are_found_wherever_sorting_put_them(tmp_path):
    text = "gene¦S1¦S2\nGA¦5¦8\nN_unmapped¦70¦60\nMAX¦11¦20\n__no_feature¦900¦800\nZZ¦1¦2\n"
    path = write(tmp_path / "t.tsv", text)
    assert read(path, "columns")[0].columns.tolist() == ["GA", "MAX", "ZZ"]
    assert read(path, "columns", part="samples")[0].loc["S2"].tolist() == [60, 800]


@pytest.mark.parametrize(
    ("line", "classes"),
    [
        ("Label,1,1,0,0", [1, 1, 0, 0]),
        ("Diagnose,2,1,2,1", [2, 1, 2, 1]),
        ("Class,case,case,control,control", ["case", "case", "control", "control"]),
    ],
)
def test_a_class_row_is_no_feature(tmp_path, line, classes):
    text = f"Sample,S1,S2,S3,S4\n{line}\nalanine,1.5,2.5,3.5,4.5\nglycine,10.1,11.2,9.3,8.4\n"
    path = write(tmp_path / "t.csv", text)
    table, said = read(path, "columns")
    assert table.columns.tolist() == ["alanine", "glycine"]
    assert repr(line.split(",")[0]) in said
    assert read(path, "columns", part="samples")[0].iloc[:, 0].tolist() == classes


def test_a_first_feature_of_few_values_stays_among_its_like(tmp_path):
    path = write(tmp_path / "t.csv", "gene,S1,S2,S3,S4\nABL,1,1,0,0\nKIT,0,2,3,0\nMYC,5,1,0,7\n")
    assert read(path, "columns")[0].shape == (4, 3)


@pytest.mark.parametrize("first", ["sample-id", "#SampleID"])
@pytest.mark.parametrize("age", ["40", "old"])
def test_qiimes_row_of_types(tmp_path, first, age):
    text = f"{first}¦age¦site\n#q2:types¦numeric¦categorical\nS1¦{age}¦gut\nS2¦{age}¦skin\n"
    table, _ = read(write(tmp_path / "t.tsv", text))
    assert (table.index.tolist(), table["site"].tolist()) == (["S1", "S2"], ["gut", "skin"])


def test_flags_are_gaps_among_numbers_and_words_among_words(tmp_path):
    text = (
        "id¦a¦b¦c¦codon\nS1¦Filtered¦Filtered¦Filtered¦TAG\n"
        "S2¦1,5¦TAG¦Filtered¦TAA\nS3¦2¦3¦Filtered¦TAG\n"
    )
    table, said = read(write(tmp_path / "t.tsv", text))
    np.testing.assert_array_equal(table[["a", "b"]], [[np.nan, np.nan], [1.5, np.nan], [2, 3]])
    assert table["codon"].tolist() == ["TAG", "TAA", "TAG"]
    assert "6 values given as 'Filtered', 'TAG' became NaN" in said


def test_labels_in_another_column_are_pointed_out(tmp_path):
    text = "set¦FID¦IID¦score\nstudy¦F1¦A¦3.5\nstudy¦F2¦B¦2.5\nstudy¦F3¦C¦1.5\n"
    assert "index='IID'" in read(write(tmp_path / "t.txt", text))[1]


def test_pivot_takes_a_repeated_value_once(tmp_path):
    text = "Run¦Protein¦Peptide¦Q\nS1¦P1¦AAK¦10.5\nS1¦P1¦CCR¦10.5\nS2¦P1¦AAK¦7.5\nS2¦P1¦CCR¦{}\n"
    path = write(tmp_path / "t.tsv", text.format(7.5))
    assert_holds(read(path, pivot=("Protein", "Q"))[0], {"S1": {"P1": 10.5}, "S2": {"P1": 7.5}})
    with pytest.raises(mv.InputError, match="'S2', 'P1'.*different values"):
        mv.read_table(write(path, text.format(8)), pivot=("Protein", "Q"))


def test_a_writer_may_leave_out_trailing_empty_cells(tmp_path):
    text = "id¦a¦b¦c\nS1¦1¦2\nS2¦¦2¦3\nS3¦1\nS4¦4¦5\nS5¦4¦5¦6\n"
    table, said = read(write(tmp_path / "t.tsv", text))
    assert table.isna().sum().tolist() == [1, 1, 3]
    assert "3 lines end early" in said


def test_header_counts_rows_whose_cells_have_line_breaks(tmp_path):
    rows = [
        ["A\ntitle", "of", "it"],
        ["id", "Age\n(years)", "note"],
        ["S1", 50, "a\nb"],
        ["S2", 60, "c"],
    ]
    table, _ = read(write(tmp_path / "t.xlsx", rows), header=2)
    assert table.to_dict("list") == {"Age\n(years)": [50, 60], "note": ["a\nb", "c"]}


def counts(names):
    rng = np.random.default_rng(0)
    return matrix({name: rng.poisson(rng.uniform(50, 900, 30)) for name in names})


NUMBERED = [f"S{i}" for i in range(12)]


@pytest.mark.parametrize("label", ["Response", "Antwort"])
def test_a_class_row_above_counts(tmp_path, label):
    table = counts(NUMBERED)
    classes = pd.DataFrame([[0, 1] * 6], [label], NUMBERED)
    pd.concat([classes, table]).to_csv(path := tmp_path / "t.csv")
    assert read(path, "columns")[0].columns.tolist() == table.index.tolist()


@pytest.mark.parametrize(
    "statistics",
    [
        ["Total"],
        ["Mean", "SD"],
        ["baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj"],
        ["logFC", "AveExpr", "t", "P.Value", "adj.P.Val", "B"],
    ],
)
@pytest.mark.parametrize("are_first", [True, False])
def test_statistics_of_the_features_are_no_samples(tmp_path, statistics, are_first):
    counts(statistics + NUMBERED if are_first else NUMBERED + statistics).to_csv(
        path := tmp_path / "t.csv"
    )
    assert read(path, "columns")[0].index.tolist() == NUMBERED
    assert len(read(path, "columns", name="all")[0]) == len(NUMBERED) + len(statistics)


@pytest.mark.parametrize("endings", [("", "_N"), ("_FLAG", "_IgG"), ("_raw", "_norm")])
def test_pairs_that_may_be_samples_or_measures_are_asked_about(tmp_path, endings):
    table = counts([f"P{i}{ending}" for i in range(6) for ending in endings])
    table.iloc[:, ::2] *= 100
    table.to_csv(path := tmp_path / "t.csv")
    with pytest.raises(mv.InputError, match="Choose with name=.*name='all'"):
        mv.read_table(path, "columns")


def test_counts_of_reads_give_the_share_that_is_methylated(tmp_path):
    text = "site¦S1_methylated¦S1_unmethylated\nc1¦18¦2\nc2¦5¦15\nc3¦0¦0\n"
    table, said = read(write(tmp_path / "t.txt", text), "columns")
    assert_holds(table, {"S1": {"c1": 0.9, "c2": 0.25, "c3": np.nan}})
    assert "M / (M + U)" in said


def test_a_row_that_only_its_values_condemn_is_said_to_be_in_doubt(tmp_path):
    table = samples().rename({"S0": "Baseline"})
    table.iloc[0] -= 5
    table.to_csv(path := tmp_path / "t.csv")
    assert "'Baseline' is unlike the other rows; to keep it, pass name='all'" in read(path)[1]


def test_a_sample_that_is_mostly_below_the_limit_is_a_sample(tmp_path):
    table = counts(NUMBERED).astype(object)
    table.iloc[:20, 4] = "< LOD"
    table.to_csv(path := tmp_path / "t.csv")
    assert read(path, "columns")[0].index.tolist() == NUMBERED


def test_maxquants_channels_decoys_and_zeros(tmp_path):
    channels = [f"{channel} set{run}" for run in (1, 2) for channel in range(1, 7)]
    kinds = ["Reporter intensity corrected", "Reporter intensity", "Reporter intensity count"]
    names = [f"{kind} {channel}" for kind in kinds for channel in channels]
    table = counts([*names, "Intensity", "Intensity set1", "Intensity set2"])
    table = table.rename({"g0": "REV__P1", "g1": "CON__P2"})
    table.iloc[5, 0] = 0
    table.to_csv(path := tmp_path / "proteinGroups.txt", sep="\t")
    values, said = read(path, "columns", name=kinds[0])
    assert values.index.tolist() == channels
    assert "2 features are decoys or contaminants" in said
    assert "1 value of 0" in said
