"""Vendors' files after someone has moved, lost or overtyped a part. Every value is invented."""

import numpy as np
import pandas as pd
import pytest
from files import assert_holds, read, write
from vendor_files import MAF, PER_SAMPLE, SHEETS

import multiview as mv

LABELS_COLUMN = {"olink": 0, "nightingale": 1, "biocrates": 3, "metabolon": 1}
TRAW = "CHR¦SNP¦(C)M¦POS¦COUNTED¦ALT¦A_A¦B_B\n1¦rs1¦0¦1000¦A¦G¦{}¦1\n1¦rs2¦0¦2000¦C¦T¦1¦2\n"


@pytest.mark.parametrize("move", ["reversed", "labels last"])
@pytest.mark.parametrize("vendor", SHEETS)
def test_the_order_of_a_sheets_columns_does_not_matter(tmp_path, vendor, move):
    rows, expected, of_features, of_samples = SHEETS[vendor]
    cells, labels = pd.DataFrame(rows, dtype=object), LABELS_COLUMN[vendor]
    order = cells.columns[::-1] if move == "reversed" else [*cells.columns.drop(labels), labels]
    path = write(tmp_path / "t.xlsx", cells[order].to_numpy().tolist())
    table, wanted = read(path)[0], pd.DataFrame(expected).T
    pd.testing.assert_frame_equal(table, wanted, False, check_names=False, check_like=True)
    features = read(path, part="features")[0].loc[wanted.columns]
    assert features[of_features[0]].tolist() == of_features[1]
    if of_samples:
        samples = read(path, part="samples")[0].loc[wanted.index]
        assert samples[of_samples[0]].tolist() == of_samples[1]


@pytest.mark.parametrize("separator", [";", ","])
def test_spectronauts_pivot_report_under_other_separators(tmp_path, separator):
    text = "PG.ProteinGroups¦[1] a.raw.PG.Quantity¦[2] b.raw.PG.Quantity\nP1¦1.5¦3.5\nP2¦5.5¦7.5\n"
    table = read(write(tmp_path / "t.csv", text.replace("¦", separator)), "columns")[0]
    assert_holds(table, {"a": {"P1": 1.5, "P2": 5.5}, "b": {"P1": 3.5, "P2": 7.5}})


@pytest.mark.parametrize(
    ("text", "lacking"),
    [
        ("Variant_Classification¦Tumor_Sample_Barcode\nSilent¦S1\nIntron¦S2\n", "Hugo_Symbol"),
        ("sampleset¦FID¦IID¦SUM\nx¦F¦A¦3.5\ny¦F¦B¦2.5\n", "PGS"),
        ("CHR¦(C)M¦POS¦COUNTED¦ALT¦A_A\nX¦0¦10¦A¦G¦0\nY¦0¦20¦C¦T¦2\n", "SNP"),
        ("Name¦Length¦EffectiveLength\nT1¦1500¦1311.5\nT2¦900¦720.5\n", "NumReads"),
    ],
)
def test_a_format_that_lacks_a_column_is_no_plain_table_without_a_word(tmp_path, text, lacking):
    assert f"without {lacking!r}" in read(write(tmp_path / "t.tsv", text))[1]


def test_a_sheet_that_lacks_its_labels_is_named_in_the_refusal(tmp_path):
    rows = [[c and str(c).replace("Sample id", "Who") for c in r] for r in SHEETS["nightingale"][0]]
    with pytest.raises(mv.InputError, match="like Nightingale's sheet without 'Sample id'"):
        read(write(tmp_path / "t.xlsx", rows))


def test_a_sample_with_only_its_other_measure(tmp_path):
    text = "Name¦Length¦EffectiveLength¦TPM\nT1¦1500¦1311.5¦1.5\nT2¦900¦720.5¦2.5\n"
    table, said = read(write(tmp_path / "S1.sf", text), "columns")
    assert_holds(table, {"S1": {"T1": 1.5, "T2": 2.5}})
    assert "no 'NumReads', so it took 'TPM'" in said


@pytest.mark.parametrize("word", ["#DIV/0!", "about 11"])
@pytest.mark.parametrize("tool", ["htseq", "star", "salmon", "traw"])
def test_a_word_among_counts_is_refused_with_its_place(tmp_path, tool, word):
    text = TRAW if tool == "traw" else PER_SAMPLE[tool][1]
    with pytest.raises(mv.InputError, match=f"'(T1|rs1)' has '{word}'"):
        read(write(tmp_path / "S1.tsv", text.format(word)), "columns")


def test_htseqs_first_gene_is_kept_when_its_count_is_empty(tmp_path):
    table = read(write(tmp_path / "S1.tsv", PER_SAMPLE["htseq"][1].format("")))[0]
    assert_holds(table, {"S1": {"T1": float("nan"), "T2": 20}})


def test_htseqs_file_is_known_by_any_of_its_tallies(tmp_path):
    table = read(write(tmp_path / "S1.tsv", "T1¦11\nT2¦20\n__ambiguous¦5\n"))[0]
    assert_holds(table, {"S1": {"T1": 11, "T2": 20}})


def test_a_sample_without_any_value_is_refused(tmp_path):
    text = "Name¦Length¦EffectiveLength¦TPM¦NumReads\nT1¦1500¦1311.5¦1.5¦\nT2¦900¦720.5¦2.5¦\n"
    with pytest.raises(mv.InputError, match="'NumReads' is empty"):
        read(write(tmp_path / "S1.sf", text), "columns")


def test_a_word_among_genomestudios_values_is_a_gap(tmp_path):
    text = "TargetID¦A.AVG_Beta¦A.Detection Pval¦B.AVG_Beta¦B.Detection Pval\n"
    text += "cg01¦#DIV/0!¦0.001¦0.72¦0.002\ncg02¦0.12¦0.003¦0.15¦0.02\n"
    table, said = read(write(tmp_path / "t.tsv", text), "columns")
    expected = {"A": {"cg01": float("nan"), "cg02": 0.12}, "B": {"cg01": 0.72, "cg02": 0.15}}
    assert_holds(table, expected)
    assert "'#DIV/0!' became NaN" in said


def test_a_note_below_dianns_matrix_is_no_protein(tmp_path):
    text = "Protein.Group¦Genes¦a¦b\nP1¦GA¦1.5\nP2¦GB¦1.5¦2.5\nP3¦GC\nChecked in May\n"
    with pytest.raises(mv.InputError, match="line 5 .'Checked in May'. has 1 of 4"):
        read(write(tmp_path / "t.tsv", text), "columns")


@pytest.mark.parametrize("twin", ["ga", "GA.", "\N{FULLWIDTH LATIN CAPITAL LETTER G}A"])
def test_two_spellings_of_a_label_are_pointed_out(tmp_path, twin):
    genes = MAF + f"GA¦Silent¦S1¦a\n{twin}¦Silent¦S2¦a\nNKX2-1¦Silent¦S2¦a\nNKX21¦Silent¦S2¦a\n"
    runs = f"Run¦Protein.Group¦PG.MaxLFQ\nGA¦P1¦1.5\n{twin}¦P2¦2.5\n"
    for text in (genes, runs):
        said = read(write(tmp_path / "t.tsv", text))[1]
        assert "2 labels differ only in spelling" in said
        assert repr(twin) in said


def matrix(path, columns):
    """Write twelve features of whole numbers, under these names."""
    values = np.random.default_rng(0).integers(100, 9000, (12, len(columns)))
    table = pd.DataFrame(values, pd.Index([f"f{j}" for j in range(12)], name="id"), columns)
    table.to_csv(path, sep="\t")
    return table


def test_a_count_of_spectra_is_not_preferred_to_an_intensity(tmp_path):
    measures = ["Reporter intensity corrected", "Reporter intensity", "Reporter intensity count"]
    written = matrix(tmp_path / "t.txt", [f"{m} {k}" for m in measures for k in range(1, 7)])
    assert (read(tmp_path / "t.txt", "columns")[0].to_numpy() == written.iloc[:, :6].T).all().all()


@pytest.mark.parametrize("names", ["M U", "Meth Unmeth", "SignalB SignalA", "Grn Red"])
def test_two_signals_under_short_names_are_one_sample(tmp_path, names):
    written = matrix(tmp_path / "t.txt", [f"S{i}_{m}" for i in range(6) for m in names.split()])
    if names == "Grn Red":
        with pytest.raises(mv.InputError, match="several measures"):
            read(tmp_path / "t.txt", "columns")
        return
    table, (m, u) = read(tmp_path / "t.txt", "columns")[0], written.iloc[0, :2]
    assert table.shape == (6, 12)
    assert table.iloc[0, 0] == pytest.approx(m / (m + u + 100 * ("Signal" in names)))


def test_maxquants_proteins_are_not_samples_without_a_word(tmp_path):
    matrix(tmp_path / "t.txt", [f"LFQ intensity S{i}" for i in range(3)])
    assert "pass samples='columns'" in read(tmp_path / "t.txt")[1]


@pytest.mark.parametrize("vendor", ["olink", "nightingale", "biocrates"])
def test_summaries_and_a_note_below_a_sheet_are_no_samples(tmp_path, vendor):
    rows, expected = SHEETS[vendor][:2]
    margin, numbers = [None] * LABELS_COLUMN[vendor], [None] * (vendor == "biocrates") + [1.5, 2.5]
    added = [[*margin, label, *numbers] for label in ("Mean", "SD")]
    path = write(tmp_path / "t.xlsx", [*rows, *added, [*margin, "Note: A3 was haemolysed"]])
    assert_holds(read(path)[0], expected)
    assert read(path, part="features")[0]["SD"].iloc[0] == 1.5


@pytest.mark.parametrize(("last", "kept"), [(["Mean", "SD"], 3), (["AB", "SD"], 5)])
def test_a_row_named_sd_is_a_summary_only_beside_a_mean(tmp_path, last, kept):
    lines = [f"{name}¦{j}.5¦{7 - j}.5\n" for j, name in enumerate(["KL", "MN", "OP", *last])]
    assert len(read(write(tmp_path / "t.tsv", "".join(["id¦a¦b\n", *lines])))[0]) == kept


def test_statistics_beside_metabolons_samples_are_no_samples(tmp_path):
    rows, expected = SHEETS["metabolon"][:2]
    added = [[], [], ["Total", "p-value"], [5.0, 0.01], [16.5, 0.5]]
    path = write(tmp_path / "t.xlsx", [row + more for row, more in zip(rows, added, strict=True)])
    assert_holds(read(path)[0], expected)
    assert read(path, part="features")[0]["p-value"].tolist() == [0.01, 0.5]


def test_olinks_long_table_names_and_numbers_its_controls(tmp_path):
    wells = [("S1", "SAMPLE", "PASS"), ("S2", "SAMPLE", "FAIL"), *[("C", "PLATE_CONTROL", "")] * 2]
    lines = [
        f"{name}¦{kind}¦{verdict}¦{assay}¦{j}.5\n"
        for j, (name, kind, verdict) in enumerate(wells)
        for assay in ("OID1¦IL6¦assay", "OID2¦Incubation control 1¦inc_ctrl")
    ]
    header = "SampleID¦SampleType¦SampleQC¦OlinkID¦Assay¦AssayType¦NPX\n"
    table, said = read(write(tmp_path / "t.tsv", header + "".join(lines)), pivot=("Assay", "NPX"))
    assert table["IL6"].to_dict() == {"S1": 0.5, "S2": 1.5, "C": 2.5, "C (2)": 3.5}
    for words in ("2 controls", "flags 1 sample ('S2')", "'Incubation control 1'"):
        assert words in said


def test_a_report_under_pivot_says_that_it_is_not_filtered(tmp_path):
    header = "Run¦Protein.Group¦PG.MaxLFQ¦Q.Value¦Lib.PG.Q.Value\n"
    path = write(tmp_path / "t.tsv", header + "a¦P1¦1.5¦0.5¦0.001\nb¦P1¦2.5¦0.001¦0.001\n")
    said = read(path, pivot=("Protein.Group", "PG.MaxLFQ"))[1]
    assert "not filtered" in said
    assert "samples=" not in said + read(path, index=None)[1]


def test_decoys_are_told_in_excels_other_languages(tmp_path):
    text = "R.FileName;PG.ProteinGroups;PG.Quantity;EG.IsDecoy\na;P1;1,5;FALSCH\na;P2;5,5;{}\n"
    assert_holds(read(write(tmp_path / "t.csv", text.format("WAHR")))[0], {"a": {"P1": 1.5}})
    with pytest.raises(mv.InputError, match="neither true nor false"):
        read(write(tmp_path / "t.csv", text.format("perhaps")))


def test_a_sample_of_a_traw_file_with_only_a_word_is_no_remark(tmp_path):
    with pytest.raises(mv.InputError, match="'A_A' should be a number"):
        read(write(tmp_path / "t.traw", TRAW.format("oops").replace("T¦1", "T¦NA")))


@pytest.mark.parametrize("respell", [str.upper, lambda header: header.replace("_", " ")])
def test_genomestudios_header_in_another_spelling(tmp_path, respell):
    header = respell("Index¦TargetID¦A.AVG_Beta¦A.Signal_A¦B.AVG_Beta¦B.Signal_A\n")
    text = f"[Header]\nGSGX Version¦1.9.0\n{header}1¦cg01¦0.6¦300¦0.25¦500\n2¦cg02¦0.9¦0¦0.5¦70\n"
    expected = {"A": {"cg01": 0.6, "cg02": 0.9}, "B": {"cg01": 0.25, "cg02": 0.5}}
    assert_holds(read(write(tmp_path / "report.txt", text))[0], expected)


def test_features_without_any_label_are_not_named_after_a_measurement(tmp_path):
    text = "Reverse¦Intensity¦Protein IDs¦LFQ intensity A¦LFQ intensity B\n"
    text += "¦30¦P1¦10¦20\n¦70¦P2¦30¦40\n"
    assert read(write(tmp_path / "t.tsv", text), "columns")[0].columns.tolist() == ["P1", "P2"]
