"""The formats of portals and tools. Every identifier and value in the files is invented."""

import gzip
from pathlib import Path

import anndata
import files
import mudata
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import sparse

import multiview as mv

FILES = Path(__file__).parents[1] / "data" / "files"
S = ["S1", "S2", "S3", "S4"]
GENES = ["GENEA", "GENEB", "GENEC"]


def read(path, *arguments, **options):
    return files.read(FILES / path, *arguments, **options)


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]


@pytest.mark.parametrize(
    ("name", "samples", "features", "first", "said"),
    [
        ("cbio_mrna.txt", 4, GENES, [1.25, 0.15, 2.25], "'Entrez_Gene_Id'"),
        ("gistic_thresholded.txt", 8, GENES, [-2, 0, 1], "'Locus ID', 'Cytoband'"),
        ("featurecounts.txt", 4, GENES, [0, 55, 1], "'Strand', 'Length'"),
        ("expression.gct", 4, ["p1_at", "p2_at", "p3_at"], [1.25, 0.15, 2.25], "'Description'"),
        (
            "firehose_rsem.txt",
            3,
            [f"{g}|9000{i + 1}" for i, g in enumerate(GENES)],
            [10.5, 110.5, 0.5],
            "line(s) 2",
        ),
        (
            "cbio_blank_symbol.txt",
            3,
            ["90001", "GENEB", "GENEB|90003", "GENEC"],
            [1.25, 0.15, 2.25, 1.75],
            "2 blank or repeated",
        ),
        ("genotypes.vcf", 2, ["rs1", "rs2", "rs3"], [1, 1, 1], "VCF"),
        ("summarized.rds", 3, GENES[:2], [1, 2], "'batch'"),
    ],
)
def test_matrices_with_features_in_rows(name, samples, features, first, said):
    table, warning = read(name, "columns")
    assert (len(table), table.columns.tolist(), table.iloc[0].tolist()) == (
        samples,
        features,
        first,
    )
    assert all(kind.kind in "if" for kind in table.dtypes)
    assert said in warning


def test_annotations_are_told_by_their_values_and_kept(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(30, 4)), columns=["Control", *S[1:]]).rename("g{}".format)
    known = pd.DataFrame(
        {"Band": "1p", "Tag": np.arange(30) + 7, "Mass": 900 + rng.random(30)}, table.index
    )
    pd.concat([known[["Band", "Tag"]], table, known["Mass"]], axis=1).to_csv(tmp_path / "t.csv")
    pd.testing.assert_frame_equal(read(tmp_path / "t.csv", "columns")[0], table.T)
    pd.testing.assert_frame_equal(read(tmp_path / "t.csv", "columns", part="features")[0], known)


def test_gct_1_3_and_geo_keep_the_characteristics_of_the_samples(tmp_path):
    (tmp_path / "t.gct").write_text(
        "#1.3\n2\t2\t1\t1\nid\tgene\tS1\tS2\ndose\tna\t5\t10\np1\t7\t1.5\t2\np2\t8\t3\t4.5\n"
    )
    assert read(tmp_path / "t.gct")[0].to_dict("list") == {"p1": [1.5, 2], "p2": [3, 4.5]}
    assert read(tmp_path / "t.gct", part="samples")[0].to_dict() == {"dose": {"S1": 5, "S2": 10}}
    assert read("GSE0_series_matrix.txt")[0].shape == (3, 12)
    second = read("GSE0_series_matrix.txt", part="samples")[0].loc["GSM02"]
    assert second.to_dict() == {"title": "t two", "age": 55, "relapse": "no"}


@pytest.mark.parametrize(
    ("name", "options", "labels", "column", "values"),
    [
        ("cbio_clinical_patient.txt", {}, S, "STAGE", ["II", "I", None]),
        ("gdc_clinical.tsv", {}, S, "age_at_index", [61, 55, None, 48]),
        ("nbsp_level.csv", {}, S, "site", ["left colon", "left colon"]),
        ("r_subset.csv", {}, ["S1", "S2", "S4"], "age", [50, 61, 70]),
        ("r_subset.rds", {}, ["S1", "S2", "S4"], "age", [50, 61, 70]),
        ("r_integer_id_outcome.rds", {}, ["108", "107"], "y", [7.5, 7]),
        ("r_descending_sequence.rds", {}, [str(108 - i) for i in range(8)], "y", [7.5, 7]),
        ("r_double_id.rds", {}, ["101", "102"], "age", [50, 61]),
        ("r_surv_column.rds", {}, S, "event", [1, 0, 1, 1]),
        ("r_list_with_response.rds", {"name": "subtype"}, S, "subtype", ["a", "b", "a", "b"]),
        ("r_list_with_response.rds", {}, S, "GENEA", [1.5, 2.5, 0, 1]),
        ("summarized.rds", {"name": "logs"}, ["r1", "r2"], "GENEB", [-2, -4]),
        ("summarized.rds", {"part": "samples"}, ["r1", "r2"], "batch", [1, None, 2]),
        ("multi_assay.rds", {"name": "rna"}, ["P3", "P2", "P1"], "GENEA", [1, 3, 5]),
        ("multi_assay.rds", {"name": "colData"}, ["P1", "P2"], "age", [61, 55]),
        ("repeated_column.rds", {}, [0, 1], "day", [pd.Timestamp("2020-01-01")]),
        ("genotypes.raw", {}, ["101", "102"], "rs2_G", [1, None, 0, 1]),
        ("genotypes.raw", {"part": "samples"}, ["101"], "PHENOTYPE", [1, 2, 2, None]),
        ("plink_families.pheno", {}, S, "BMI", [21.5, None]),
        ("headerless_plink_pheno.txt", {}, [*S, "S5"], "column 3", [1, 2, 2]),
        ("geno.fam", {}, S, "PHENOTYPE", [None]),
        ("headerless_survival.csv", {"header": 0}, [*S, "S5"], "column 2", [412, 88]),
        ("one_column_na.txt", {"index": None}, [0, 1], "bmi", [22.5, None, 31, None, 27.5]),
        ("olink_long.csv", {"pivot": ("Assay", "NPX")}, S[:2], "PROTB", [2.5, 0.7]),
        (
            "redcap_longitudinal.csv",
            {"pivot": ("redcap_event_name", ["age", "crp"])},
            ["101", "102"],
            "crp:month_6_arm_1",
            [3.5, 1.1],
        ),
        *[(f"clinical.{ending}", {}, S, "age", [61, 55]) for ending in ("sav", "dta", "xpt")],
    ],
)
def test_labels_and_values(name, options, labels, column, values):
    table = read(name, **options)[0]
    assert table.index.tolist()[: len(labels)] == labels
    assert cells(table[column])[: len(values)] == values


def test_what_is_no_feature_is_set_aside():
    assert read("genotypes.raw")[0].columns.tolist() == ["rs1_A", "rs2_G"]
    assert read("plink_covariates.txt")[0].columns.tolist() == ["AGE"]
    assert read("repeated_column.rds")[0].columns.tolist() == ["a", "a", "day"]
    assert "pivot=" in read("redcap_longitudinal.csv")[1]
    with pytest.raises(mv.InputError, match="no header, pass header=0"):
        read("headerless_survival.csv")


@pytest.mark.parametrize("name", ["r_expressionset.rds", "r_expressionset_promise.rds"])
def test_an_expression_set_equals_its_matrix(name):
    table = read(name)[0]
    assert table.equals(read(name, "columns")[0])
    assert sorted(table.shape) == sorted(read("r_sparse.rds")[0].shape) == [2, 4]


def test_typed_formats_settle_labels_and_codes_as_text_does(tmp_path):
    table = pd.DataFrame({"id": [107, 103, 105], "age": ["61", "[Not Available]", "55"]})
    table.to_parquet(tmp_path / "t.parquet")
    table.to_csv(tmp_path / "t.csv", index=False)
    pyreadstat.write_sav(table, tmp_path / "t.sav")
    for name in ("t.parquet", "t.csv", "t.sav"):
        found = mv.read_table(tmp_path / name)
        assert (found.index.tolist(), cells(found["age"])) == (
            ["107", "103", "105"],
            [61, None, 55],
        )


@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")
def test_variable_labels_describe_the_samples_where_these_are_the_variables(tmp_path):
    table = pd.DataFrame({"a": [1.5, 2.5, 0.5], "gene": GENES, "b": [3.5, 4.5, 1.0]})
    pyreadstat.write_dta(table, path := tmp_path / "t.dta", column_labels=["A", "Symbol", "B"])
    assert mv.read_table(path, "columns", index="gene").loc["b"].tolist() == [3.5, 4.5, 1.0]
    described = mv.read_table(path, "columns", index="gene", part="samples")
    assert described["label"].to_dict() == {"a": "A", "b": "B"}
    with pytest.raises(mv.InputError, match=r"no annotations of its samples. Leave out part=.$"):
        mv.read_table(path, index="gene", part="samples")


def test_value_labels_become_categories_in_the_order_of_their_codes(tmp_path):
    table = pd.DataFrame({"id": S[:3], "grade": [3, 1, 3], "age": [61, 999, 55]})
    words = {"grade": {1: "low", 2: "mid", 3: "high"}, "age": {999: "not asked"}}
    pyreadstat.write_sav(table, tmp_path / "t.sav", variable_value_labels=words)
    found, said = read(tmp_path / "t.sav")
    assert found["grade"].tolist() == ["high", "low", "high"]
    assert found["grade"].cat.categories.tolist() == ["low", "mid", "high"]
    assert "not asked" in said


@pytest.mark.filterwarnings("ignore")
def test_containers_become_views(tmp_path):
    rna = pd.DataFrame(np.arange(12.0).reshape(4, 3), S, GENES)
    blocks = {"rna": anndata.AnnData(rna), "dna": anndata.AnnData(rna[1:].add_prefix("d"))}
    blocks["rna"].X = sparse.csr_matrix(blocks["rna"].X)
    blocks["rna"].write_h5ad(tmp_path / "t.h5ad")
    mudata.MuData(blocks).write(tmp_path / "t.h5mu")
    assert mv.read_table(tmp_path / "t.h5ad", "columns").equals(rna)
    assert mv.read_views(tmp_path / "t.h5mu").summary()["samples"].to_dict() == {"rna": 4, "dna": 3}
    assert mv.read_views(FILES / "multi_assay.rds")["protein"].to_dict() == {
        "PROTA": {"P2": 0.5, "P3": 1.5}
    }
    assert mv.read_views({"snp": FILES / "geno.bed"}).samples.tolist() == S


def test_a_file_that_expands_without_end_is_refused(tmp_path):
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(b"0" * 2**24) * 40)
    with pytest.raises(mv.InputError, match="over 200 times its size"):
        mv.read_table(tmp_path / "t.csv.gz")


@pytest.mark.parametrize(
    "name",
    ["clinical.sav", "summarized.rds", "rna.h5ad", "GSE0_series_matrix.txt", "expression.gct"],
)
def test_a_file_that_is_cut_short_is_refused(name, tmp_path):
    content = (FILES / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 3 // 4])
    with pytest.raises(mv.InputError, match=f"Cannot read {name}"):
        mv.read_table(tmp_path / name, "columns")
