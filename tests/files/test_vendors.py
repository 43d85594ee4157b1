"""What assay vendors and pipelines write. Every identifier and value is invented."""

import gzip
import io
import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pgenlib
import pytest
from files import assert_holds, read, write
from vendor_files import ADAT, BIOCRATES, MAF, METABOLON, OLINK, PER_SAMPLE, SHEETS

import multiview as mv

FILES = Path(__file__).parents[1] / "data" / "files"
NAN = np.nan


@pytest.mark.parametrize("saved_as", ["sheet", "tabs", "semicolons"])
@pytest.mark.parametrize("vendor", SHEETS)
def test_sheets(tmp_path, vendor, saved_as):
    rows, expected, of_features, of_samples = SHEETS[vendor]
    if saved_as == "sheet":
        path = write(tmp_path / "t.xlsx", rows)
    else:
        european = saved_as == "semicolons"
        cells = pd.DataFrame(rows, dtype=object).map(
            lambda c: str(c).replace(".", ",") if european and isinstance(c, float) else c, "ignore"
        )
        path = tmp_path / "t.csv"
        cells.to_csv(path, sep=";" if european else "\t", header=False, index=False)
    assert_holds(read(path)[0], expected)
    for part, column in {"features": of_features, "samples": of_samples}.items():
        if column:
            assert read(path, part=part)[0][column[0]].tolist() == column[1]


def test_controls_warnings_and_limits_are_pointed_out(tmp_path):
    said = read(write(tmp_path / "t.xlsx", OLINK), header=4)[1]
    assert "2 controls" in said
    assert "flags 1 sample ('S2')" in said
    assert "not missing at random" in read(write(tmp_path / "t.xlsx", BIOCRATES))[1]


def test_the_sheet_of_a_vendors_values_is_found_among_others(tmp_path):
    notes = [["Sheet", "Meaning"], ["OrigScale", "Areas"]]
    path = write(
        tmp_path / "t.xlsx", {"About": notes, "ScaledImp": METABOLON[:-1], "OrigScale": METABOLON}
    )
    table, said = read(path)
    assert table.shape == (3, 2)
    assert "read the sheet 'OrigScale'" in said
    assert read(path, name="ScaledImp")[0].shape == (3, 1)


def test_metabolons_client_data_table(tmp_path):
    sheets = {
        "Chemical Annotation": [["CHEM_ID", "CHEMICAL_NAME"], [50, "glycine"], [35, "alanine"]],
        "Sample Meta Data": [
            ["PARENT_SAMPLE_NAME", "CLIENT_SAMPLE_ID"],
            ["M-2", "S2"],
            ["M-1", "S1"],
        ],
        "Peak Area Data": [["PARENT_SAMPLE_NAME", 35, 50], ["M-1", 100, 200], ["M-2", 300, None]],
        "Batch-normalized Data": [
            ["PARENT_SAMPLE_NAME", 35, 50],
            ["M-1", 0.5, 1],
            ["M-2", 1.5, None],
        ],
    }
    path = write(tmp_path / "t.xlsx", sheets)
    assert_holds(read(path)[0], {"M-1": {"35": 0.5, "50": 1}, "M-2": {"35": 1.5, "50": NAN}})
    assert read(path, part="features")[0]["CHEMICAL_NAME"].tolist() == ["alanine", "glycine"]
    assert read(path, part="samples")[0]["CLIENT_SAMPLE_ID"].tolist() == ["S1", "S2"]
    assert read(path, name="Peak Area Data")[0].iloc[0].tolist() == [100, 200]


def test_somascan(tmp_path):
    path = write(tmp_path / "t.adat.gz", gzip.compress(ADAT.replace("¦", "\t").encode()))
    table, said = read(path)
    assert table["90002-5"].to_dict() == {"01": 310.1, "99": 2.5, "99 (2)": 4.5}
    assert "2 controls" in said
    assert read(path, part="features")[0]["Target"].tolist() == ["PRA", "PRB"]
    assert read(path, index="Barcode")[0].index.tolist() == ["B1", "B2", "B3"]


@pytest.mark.parametrize("length", [40, 150, len(ADAT) - 5])
def test_an_adat_that_is_cut_short_is_refused_by_name(tmp_path, length):
    with pytest.raises(mv.InputError, match="SomaScan.*cut short"):
        mv.read_table(write(tmp_path / "t.adat", ADAT[:length]))


def test_genomestudios_final_report(tmp_path):
    text = (
        "[Header]\nGSGX Version¦1.9.0\n[Sample Methylation Profile]\n"
        "Index¦TargetID¦A.AVG_Beta¦A.Signal_A¦A.Signal_B¦B.AVG_Beta¦B.Signal_A¦B.Signal_B¦CHR\n"
        "1¦cg01¦0.6¦300¦600¦0.25¦500¦200¦1\n2¦cg02¦0.9¦0¦900¦¦¦¦X\n"
        "[Control Probe Profile]\nIndex¦TargetID¦A.Signal_Grn\n1¦STAINING¦100\n"
    )
    path = write(tmp_path / "report.txt", text)
    assert_holds(read(path)[0], {"A": {"cg01": 0.6, "cg02": 0.9}, "B": {"cg01": 0.25, "cg02": NAN}})
    assert read(path, name="Signal_B")[0].loc["A"].tolist() == [600, 900]


def test_dianns_matrix(tmp_path):
    text = (
        "Protein.Group¦Genes¦N.Sequences¦D:\\runs\\a.1.raw¦/runs/b.d\n"
        "P1¦GA¦3¦10.5\nP2¦GB¦4¦1.5¦2.5\nP3¦GC¦2\n"
    )
    table, _ = read(write(tmp_path / "report.pg_matrix.tsv", text), "columns")
    expected = {"a.1": {"P1": 10.5, "P2": 1.5, "P3": NAN}, "b": {"P1": NAN, "P2": 2.5, "P3": NAN}}
    assert_holds(table, expected)
    text = (
        "Protein.Group¦Genes¦Precursor.Charge¦Precursor.Id¦a¦b\n"
        "P1¦GA¦2¦AAK2¦1¦2\nP1¦GA¦3¦AAK3¦3¦4\n"
    )
    table, _ = read(write(tmp_path / "report.pr_matrix.tsv", text), "columns")
    assert_holds(table, {"a": {"AAK2": 1, "AAK3": 3}, "b": {"AAK2": 2, "AAK3": 4}})


@pytest.mark.parametrize("ending", ["tsv", "parquet"])
def test_dianns_main_report(tmp_path, ending):
    columns = [
        "Run",
        "Protein.Group",
        "Genes",
        "Precursor.Id",
        "PG.Q.Value",
        "PG.MaxLFQ",
        "Precursor.Normalised",
    ]
    lines = [
        ["007", "P1", "GA", "AAK2", 0.001, 10.5, 1.0],
        ["007", "P1", "GA", "CCR2", 0.001, 10.5, 2.0],
        ["007", "P2", "GB", "DDK2", 0.2, 5.5, 3.0],
        ["008", "P1", "GA", "AAK2", 0.001, 0.0, 4.0],
        ["008", "P2", "GB", "DDK2", 0.001, 6.5, 5.0],
    ]
    report, path = pd.DataFrame(lines, columns=columns), tmp_path / f"report.{ending}"
    report.to_csv(path, sep="\t", index=False) if ending == "tsv" else report.to_parquet(path)
    table, said = read(path)
    assert_holds(table, {"007": {"P1": 10.5, "P2": NAN}, "008": {"P1": NAN, "P2": 6.5}})
    assert "left out 1 line with PG.Q.Value > 0.05" in said
    assert read(path, part="features")[0]["Genes"].tolist() == ["GA", "GB"]
    assert read(path, name="Precursor.Normalised")[0].loc["007", "CCR2"] == 2
    assert read(path, index=None)[0].shape == report.shape


def test_spectronauts_reports(tmp_path):
    expected = {"a": {"P1": NAN, "P2": 50.5}, "b": {"P1": NAN, "P2": 70.5}}
    text = (
        "PG.ProteinGroups¦PG.Genes¦[1] a.raw.PG.Qvalue¦[2] b.raw.PG.Qvalue¦[1] a.raw.PG.Quantity¦"
        "[2] b.raw.PG.Quantity\nP1¦GA¦Filtered¦Filtered¦Filtered¦Filtered\n"
        "P2¦GB¦0.001¦0.002¦50.5¦70.5\n"
    )
    assert_holds(read(write(tmp_path / "pivot.tsv", text), "columns")[0], expected)
    text = (
        "R.Condition¦R.FileName¦PG.ProteinGroups¦PG.Quantity¦EG.IsDecoy\nill¦a¦P1¦NaN¦False\n"
        "ill¦a¦P2¦50,5¦False\nill¦a¦P2¦50,5¦False\nwell¦b¦P2¦70,5¦False\nwell¦b¦P9¦1,5¦True\n"
    )
    path = write(tmp_path / "long.tsv", text)
    assert_holds(read(path)[0], expected)
    assert read(path, part="samples")[0]["R.Condition"].tolist() == ["ill", "well"]


def test_polygenic_scores(tmp_path):
    text = (
        "sampleset¦FID¦IID¦PGS¦SUM¦AVG\nx¦F¦A¦PGS1¦3.5¦0.1\n"
        "x¦F¦B¦PGS1¦2.5¦0.2\nx¦F¦A¦PGS2¦1¦0\nx¦F¦B¦PGS2¦2¦0\n"
    )
    expected = {"A": {"PGS1": 3.5, "PGS2": 1}, "B": {"PGS1": 2.5, "PGS2": 2}}
    assert_holds(read(write(tmp_path / "scores.txt", text))[0], expected)


COUNTS = {"P.1": {"T1": 11, "T2": 20}, "P.2": {"T1": 12, "T2": 20}}


def write_samples(folder, tool):
    name, text = PER_SAMPLE[tool]
    write(folder / "run.log", "Started.\n")
    write(folder / "reads.bam", gzip.compress(b"BAM\x01\0\0"))
    return [write(folder / name.format(s), text.format(row["T1"])) for s, row in COUNTS.items()]


@pytest.mark.parametrize("tool", PER_SAMPLE)
def test_a_file_for_each_sample(tmp_path, tool):
    paths = write_samples(tmp_path, tool)
    for given in (
        tmp_path,
        str(tmp_path),
        paths,
        iter(paths),
        dict(zip(COUNTS, paths, strict=True)),
    ):
        assert_holds(read(given)[0], COUNTS)
    assert read(paths[0], "columns")[0].iloc[0].to_dict() == COUNTS["P.1"]
    with pytest.warns(mv.MultiviewWarning):
        assert mv.read_views({"rna": tmp_path}).samples.tolist() == list(COUNTS)


def test_measures_and_annotations_of_several_files(tmp_path):
    write_samples(tmp_path / "a", "salmon")
    assert read(tmp_path / "a", name="TPM")[0].to_numpy().tolist() == [[1.5, 2.5]] * 2
    assert read(tmp_path / "a", part="features")[0].columns.tolist() == ["Length"]
    write_samples(tmp_path / "b", "htseq")
    assert read(tmp_path / "b", part="samples")[0]["__no_feature"].to_dict() == {
        "P.1": 900,
        "P.2": 900,
    }


def test_one_samples_plain_table_stays_one(tmp_path):
    table, said = read(write_samples(tmp_path, "salmon")[0])
    assert table["TPM"].to_dict() == {"T1": 1.5, "T2": 2.5}
    assert "samples='columns'" in said


def test_any_list_of_files_with_one_column_is_matched_by_feature(tmp_path):
    paths = [
        write(tmp_path / "a.txt", "cg01¦0.25\ncg02¦0.5\n"),
        write(tmp_path / "b.txt", "cg02¦0.75\ncg01¦NA\n"),
    ]
    expected = {"a": {"cg01": 0.25, "cg02": 0.5}, "b": {"cg01": NAN, "cg02": 0.75}}
    assert_holds(read(paths, header=0)[0], expected)


def test_files_that_do_not_belong_together_are_refused(tmp_path):
    first, second = write_samples(tmp_path / "a", "salmon")
    write(second, second.read_text().replace("T2", "T3"))
    with pytest.raises(mv.InputError, match="'P.1' and 'P.2' differ in 2 features"):
        mv.read_table(tmp_path / "a")
    write(first.with_name("quant.genes.sf"), first.read_text())
    with pytest.raises(mv.InputError, match="Salmon's file of genes.*Pass a list"):
        mv.read_table(tmp_path / "a")
    strands = [
        write_samples(tmp_path / tool, tool)[k] for k, tool in enumerate(["star", "star, stranded"])
    ]
    with pytest.raises(mv.InputError, match="'unstranded'.*'stranded_second'.*name="):
        mv.read_table(strands)
    with pytest.raises(mv.InputError, match="empty"):
        mv.read_table([])


def test_an_unfinished_file_in_a_folder_is_named(tmp_path):
    write_samples(tmp_path, "htseq")
    write(tmp_path / "P.3.htseq.counts", "T1¦5\n")
    assert "passed over 'P.3.htseq.counts'" in read(tmp_path)[1]


def test_mutations(tmp_path):
    lines = (
        "GA¦Missense_Mutation¦S1¦5' end\nGA¦Nonsense_Mutation¦S1¦\nGB¦Silent¦S2¦\nUnknown¦IGR¦S3¦\n"
    )
    path = write(tmp_path / "a.maf", MAF + lines)
    assert read(path)[0].to_dict("list") == {"GA": [1, 0, 0], "GB": [0, 1, 0]}
    assert read(path, name="nonsynonymous")[0].to_dict() == {"GA": {"S1": 1, "S2": 0, "S3": 0}}
    assert len(read(path, index=None)[0]) == 4
    write(tmp_path / "b.maf", MAF + "GC¦Splice_Site¦S4¦\n")
    assert read(tmp_path)[0].loc[["S1", "S4"]].to_numpy().tolist() == [[1, 0, 0], [0, 0, 1]]


def test_gene_sets_are_codata(tmp_path):
    X, y = mv.datasets.simulate("linear", 60, {"rna": 40}, random_state=0)
    genes = X["rna"].columns.tolist()
    path = write(
        tmp_path / "sets.gmt", f"A¦na¦{'¦'.join(genes[:30])}\nB¦¦{'¦'.join(genes[25:])}¦\n"
    )
    sets, _ = read(path)
    assert sets.sum().to_dict() == {"A": 30, "B": 15}
    assert sets.loc[genes[27]].tolist() == [1, 1]
    model = mv.Adaptive(mv.LinearRidge(), codata={"rna": sets}).fit(X, y)
    assert model.codata_["kind"].tolist() == ["set", "set"]


def test_plinks_transposed_table(tmp_path):
    text = "CHR¦SNP¦(C)M¦POS¦COUNTED¦ALT¦A_A¦B_1_B_1\n1¦rs1¦0¦1000¦A¦G¦0¦1\n1¦rs2¦0¦2000¦C¦T¦NA¦2\n"
    expected = {"A": {"rs1": 0, "rs2": NAN}, "B_1": {"rs1": 1, "rs2": 2}}
    assert_holds(read(write(tmp_path / "g.traw", text))[0], expected)


def write_pgen(stem, dosages):
    n, p = dosages.shape
    with pgenlib.PgenWriter(
        bytes(stem.with_suffix(".pgen")), n, p, False, dosage_present=True
    ) as file:
        file.append_dosages_batch(np.ascontiguousarray(np.nan_to_num(dosages, nan=-9).T))
    write(stem.with_suffix(".psam"), "#IID¦SEX\n" + "".join(f"S{i}¦1\n" for i in range(n)))
    variants = "".join(f"1¦{j + 1}¦{f'rs{j}' if j else '.'}¦A¦G\n" for j in range(p))
    write(stem.with_suffix(".pvar"), "##source=test\n#CHROM¦POS¦ID¦REF¦ALT\n" + variants)
    return stem.with_suffix(".pgen")


def test_plink_2_dosages(tmp_path):
    rng = np.random.default_rng(0)
    dosages = rng.integers(0, 9, (40, 300)) / 4
    dosages[3, 5] = NAN
    path = write_pgen(tmp_path / "g", dosages)
    table, _ = read(path)
    np.testing.assert_array_equal(table, dosages)
    assert table.columns[:2].tolist() == ["1:1:A:G", "rs1"]
    y, ridge = table["rs1"] + rng.normal(size=40), mv.LinearRidge(missing="mean")
    block = pickle.loads(pickle.dumps(mv.read_plink(tmp_path / "g")))
    expected = ridge.fit({"snp": table}, y).predict({"snp": table})
    np.testing.assert_allclose(
        ridge.fit({"snp": block}, y).predict(mv.read_views({"snp": path})), expected
    )
    variants = path.with_suffix(".pvar")
    write(variants, variants.read_text().replace("rs7\tA\tG", "rs7\tG\tA"))
    with pytest.raises(mv.InputError, match="allele"):
        ridge.predict({"snp": mv.read_plink(path)})


def test_plink_2_counts_every_allele_but_the_reference(tmp_path):
    with pgenlib.PgenWriter(bytes(tmp_path / "g.pgen"), 3, 1, False, allele_ct_limit=3) as file:
        file.append_alleles(np.array([0, 0, 0, 2, 1, 2], dtype=np.int32), allele_ct=3)
    write(tmp_path / "g.psam", "#FID¦IID\nF¦1\nG¦1\nG¦2\n")
    write(tmp_path / "g.pvar", "#CHROM¦POS¦ID¦REF¦ALT\n1¦5¦rs1¦A¦G,T\n")
    assert read(tmp_path / "g.pgen")[0]["rs1"].to_dict() == {"F_1": 0, "G_1": 1, "G_2": 2}


def test_plink_2_files_that_do_not_match(tmp_path):
    path = write_pgen(tmp_path / "g", np.random.default_rng(0).integers(0, 3, (8, 50)) * 1.0)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(mv.InputError, match="cut short"):
        mv.read_plink(path)
    path.with_suffix(".psam").unlink()
    with pytest.raises(mv.InputError, match=r"PLINK 2.*g\.psam is missing"):
        mv.read_table(path)


@pytest.mark.parametrize("samples", ["rows", "columns"])
@pytest.mark.parametrize(("name", "first"), [("dge", [1, 2, 3]), ("voom", [0.5, 1, 1.5])])
def test_edger_and_limma_objects(name, first, samples):
    table, _ = read(FILES / "expression_lists.RData", samples, name=name)
    assert table.loc["S1"].to_dict() == dict(zip(["GA", "GB", "GC"], first, strict=True))
    assert read(FILES / "expression_lists.RData", name=name, part="samples")[0]["age"].tolist() == [
        40,
        50,
    ]


def test_members_of_edger_and_limma_objects():
    path = FILES / "expression_lists.RData"
    assert (
        read(path, name="dge$counts")[0].shape == read(path, name="voom$weights")[0].shape == (2, 3)
    )
    assert read(path, name="voom$weights")[0].index.tolist() == ["S1", "S2"]
    assert read(path, name="dge$samples")[0]["lib.size"].tolist() == [6, 15]


def archive(member):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as file:
        file.writestr(member, "x")
        file.writestr("other", "x")
    return content.getvalue()


def hdf5(*groups):
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        for group in groups:
            file.create_group(group)
    return content.getvalue()


UNREAD = {
    "NanoString.*nSolver": (
        "<Header>\nFileVersion,1.7\n</Header>\n\n<Code_Summary>\nName,Count\nGA,1\n"
    ),
    "Matrix Market.*scanpy": gzip.compress(
        b"%%MatrixMarket matrix coordinate integer general\n3 2 1\n1 1 5\n"
    ),
    "mzTab.*PRH": "MTD¦mzTab-version¦1.0.0\n\nPRH¦accession¦a\nPRT¦P1¦1.5\n",
    "BIOM.*biom convert": '{"id": null,\n"format": "Biological Observation Matrix 1.0.0"}',
    "BIOM.*--to-tsv": hdf5("observation", "sample"),
    "10x.*scanpy": hdf5("matrix"),
    "BGEN.*plink2": b"\x14\0\0\0" * 2 + b"\x01\0\0\0\x04\0\0\0bgen\x09\0\0\0",
    "IDAT.*minfi": b"IDAT\x03\0\0\0\0\0\0\0",
    "FASTQ.*Salmon": "@r1\nACGT\n+\nIIII\n",
    "mzML.*DIA-NN": '<?xml version="1.0"?>\n<indexedmzML>',
    "GEO SOFT.*series matrix": "^DATABASE = GeoMiame\n!Database_name = GEO\n",
    "web page.*download": "<!DOCTYPE html>\n<html><body>Not found</body></html>",
    "pickle.*trust": pickle.dumps({"a": 1}),
    "OpenDocument.*xlsx": archive("content.xml"),
    "genotyping report.*header=4": (
        "[Header]\nNum SNPs¦1\n[Data]\nSNP Name¦Sample ID¦Allele1\nrs1¦S1¦A\n"
    ),
}


@pytest.mark.parametrize("message", UNREAD)
def test_a_known_format_is_refused_with_its_name_and_the_way_to_convert_it(tmp_path, message):
    with pytest.raises(mv.InputError, match=message) as refusal:
        mv.read_table(write(tmp_path / "file", UNREAD[message]))
    assert "stray" not in str(refusal.value)


def test_several_tables_in_a_file_are_not_blamed_on_a_separator(tmp_path):
    text = "id¦a\n" + "".join(f"S{i}¦{i}\n" for i in range(300)) + "x¦1¦2¦3\n" * 5
    with pytest.raises(mv.InputError, match="several tables") as refusal:
        mv.read_table(write(tmp_path / "t.tsv", text))
    assert "stray" not in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        "tpm¦NUM_READS¦effective length¦name\n1.5¦11¦1320.5¦T1\n2.5¦20¦720.5¦T2\n4¦31¦¦Total\n",
        "Counts of run 7\n\nT1¦11.0\nT2¦20.0\n__no_feature¦900\n",
        "run¦protein_group¦pg_max_lfq\nS1¦T1¦11\nS1¦T2¦20\nTotal¦¦31\n",
    ],
)
def test_formats_are_known_after_someone_has_tidied_them(tmp_path, text):
    table, _ = read(write(tmp_path / "S1.tsv", text), "columns")
    assert_holds(table, {"S1": {"T1": 11, "T2": 20}})


@pytest.mark.parametrize("vendor", SHEETS)
def test_an_added_column_of_remarks_is_no_measurement(tmp_path, vendor):
    rows, expected, *_ = SHEETS[vendor]
    width = max(map(len, rows))
    rows = [[*row, *[None] * (width - len(row)), "checked"] for row in rows]
    assert_holds(read(write(tmp_path / "t.xlsx", rows))[0], expected)


def test_limmas_probes_are_named_from_its_table_of_genes():
    table, said = read(FILES / "probes_in_genes.rds", name="all")
    assert table.loc["S2"].to_dict() == {"A_3": 4, "A_1": 5, "Total": 6}
    assert "labelled by 'ProbeName'" in said


def test_the_row_numbers_of_a_filtered_dgelist_are_no_gene_identifiers():
    """R made it with four rows without names, and then left out the second."""
    assert read(FILES / "filtered_dgelist.rds")[0].columns.tolist() == ["7001", "7003", "7004"]


def test_a_maf_with_classes_of_its_own_cannot_tell_the_silent(tmp_path):
    header = "Hugo_Symbol¦Variant_Classification¦Tumor_Sample_Barcode\n"
    path = write(tmp_path / "t.maf", header + "GA¦Missense_Mutation¦S1\nGB¦synonymous SNV¦S1\n")
    assert read(path)[0].shape == (1, 2)
    with pytest.raises(mv.InputError, match="'synonymous SNV'"):
        mv.read_table(path, name="nonsynonymous")
    with pytest.raises(mv.InputError, match="lists no mutation"):
        mv.read_table([path, write(tmp_path / "none.maf", header)])


def test_a_folder_whose_run_failed_is_named(tmp_path):
    text = "Name¦Length¦EffectiveLength¦TPM¦NumReads\nT1¦900¦700¦1.5¦3\nT2¦800¦600¦2.5¦4\n"
    for sample in ("S1", "S3"):
        write(tmp_path / sample / "quant.sf", text)
    write(tmp_path / "S2" / "logs" / "salmon_quant.log", "out of memory")
    assert "no such file in 'S2'" in read(tmp_path)[1]
    write(tmp_path / "S1" / "quant.genes.sf", text)
    with pytest.raises(mv.InputError, match=r"rglob\('\*.genes.sf'\)"):
        mv.read_table(tmp_path)
    with pytest.raises(mv.InputError, match="None is no path"):
        mv.read_table({"S1": None})
