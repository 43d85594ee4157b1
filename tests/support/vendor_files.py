"""What vendors and pipelines write, with ¦ for tabs. Every identifier and value is invented."""

import numpy as np

NAN = np.nan
OLINK = [
    ["Project", "NPX Manager"],
    ["NPX data"],
    ["Panel", "One", "One", "Two", "One", "One", "One"],
    ["Assay", "IL6", "PRB", "IL6", "Plate ID", "QC Warning", "QC Deviation from median"],
    ["Uniprot ID", "X1", "X2", "X1", None, None, "Inc Ctrl"],
    ["OlinkID", "OID1", "OID2", "OID3"],
    [],
    ["007", 1.25, 2.5, -0.5, "plate1", "Pass", 0.01],
    ["CONTROL_SAMPLE 1", 1, 2, 3, "plate1", "Pass", 0.02],
    ["S2", "No Data", 3.5, 4.5, "plate2", "Warning", 0.4],
    ["CONTROL_SAMPLE 1", 1, 2, 4, "plate2", "Pass", 0.02],
    [],
    ["LOD", 0.4, 0.5, 0.6],
    ["Missing Data freq.", "1%", "0%", "2%"],
    ["Normalization", "Intensity", "Intensity", "Intensity"],
]
NIGHTINGALE = [
    [None, None, "Results"],
    ["Remarks,\nsee next sheet", None, "Total cholesterol", "Glucose level"],
    [None, "Sample id", "Total-C", "Glucose"],
    [None, "Unit", "mmol/l", "mmol/l"],
    [None, "Success %", 1, 0.5],
    [None, "Group", "Cholesterol", "Glycolysis"],
    ["x", "S1", 4.5, "TAG"],
    [None, "S2", 0, 5.25],
]
BIOCRATES = [
    [
        "Plate bar code",
        "Sample bar code",
        "Sample Type",
        "Sample identification",
        "Measurement time",
        "C0",
        "C2",
    ],
    ["WebIDQ", None, None, None, "Class", "Acylcarnitines", "Acylcarnitines"],
    ["Purple", None, "< LOD"],
    [None, None, None, None, "LOD (calc.) [µM]", 1.6, 0.13],
    ["900-1", 11, "Sample", "S1", "2020-01-01", 30.5, "< LOD"],
    ["900-1", 12, "Blank", None, "2020-01-01", 0.5, 0.25],
]
METABOLON = [
    [None, None, None, "SAMPLE NAME", "S1", "S2", "S3"],
    [None, None, None, "RUN DAY", 1, 1, 2],
    ["PATHWAY SORTORDER", "BIOCHEMICAL", "MASS", "   Group   HMDB", "case", "case", "control"],
    [1, "alanine", 90.5, "H1", 1.5, None, 3.5],
    [2, "glycine", 76.5, "H2", 4.5, 5.5, 6.5],
]
SHEETS = {
    "olink": (
        OLINK,
        {
            "007": {"IL6": 1.25, "PRB": 2.5, "IL6|OID3": -0.5},
            "CONTROL_SAMPLE 1": {"IL6": 1, "PRB": 2, "IL6|OID3": 3},
            "S2": {"IL6": NAN, "PRB": 3.5, "IL6|OID3": 4.5},
            "CONTROL_SAMPLE 1 (2)": {"IL6": 1, "PRB": 2, "IL6|OID3": 4},
        },
        ("LOD", [0.4, 0.5, 0.6]),
        ("Plate ID", ["plate1", "plate1", "plate2", "plate2"]),
    ),
    "nightingale": (
        NIGHTINGALE,
        {"S1": {"Total-C": 4.5, "Glucose": NAN}, "S2": {"Total-C": 0, "Glucose": 5.25}},
        ("Success %", [1, 0.5]),
        None,
    ),
    "biocrates": (
        BIOCRATES,
        {"S1": {"C0": 30.5, "C2": NAN}, "12": {"C0": 0.5, "C2": 0.25}},
        ("LOD (calc.) [µM]", [1.6, 0.13]),
        ("Sample Type", ["Sample", "Blank"]),
    ),
    "metabolon": (
        METABOLON,
        {f"S{i + 1}": {"alanine": a, "glycine": i + 4.5} for i, a in enumerate([1.5, NAN, 3.5])},
        ("HMDB", ["H1", "H2"]),
        ("Group", ["case", "case", "control"]),
    ),
}
TALLIES = "N_unmapped¦9¦9¦9\nN_multimapping¦8¦8¦8\nN_noFeature¦7¦7¦7\nN_ambiguous¦6¦6¦6\n"
# The name of a sample's file, and its text; the counts of T1 and T2 are {0} and 20.
PER_SAMPLE = {
    "salmon": (
        "{}/quant.sf",
        "Name¦Length¦EffectiveLength¦TPM¦NumReads\nT1¦1500¦13{0}.5¦1.5¦{0}\nT2¦900¦720.5¦2.5¦20\n",
    ),
    "kallisto": (
        "{}/kallisto/abundance.tsv",
        "target_id¦length¦eff_length¦est_counts¦tpm\nT1¦1500¦1320.5¦{0}¦1.5\nT2¦900¦720.5¦20¦2.5\n",
    ),
    "rsem": (
        "{}.genes.results",
        (
            "gene_id¦transcript_id(s)¦length¦effective_length¦expected_count¦TPM¦FPKM\n"
            "T1¦a,b¦1500¦1320.5¦{0}¦1.5¦1\nT2¦c¦900¦720.5¦20¦2.5¦2\n"
        ),
    ),
    "htseq": ("{}.htseq.counts", "T1¦{0}\nT2¦20\n__no_feature¦900\n__ambiguous¦5\n"),
    "star": ("{}_ReadsPerGene.out.tab", TALLIES + "T1¦{0}¦5¦6\nT2¦20¦10¦10\n"),
    "star, stranded": ("{}/ReadsPerGene.out.tab", TALLIES + "T1¦9¦0¦{0}\nT2¦19¦1¦20\n"),
    "gdc": (
        "x/{}.rna_seq.augmented_star_gene_counts.tsv",
        "# gene-model: GENCODE v36\n"
        "gene_id¦gene_name¦unstranded¦stranded_first¦stranded_second¦tpm_unstranded\n"
        "N_unmapped¦¦9¦9¦9¦\nN_noFeature¦¦7¦7¦7¦\nT1¦GA¦{0}¦5¦6¦1.5\nT2¦GB¦20¦10¦10¦2.5\n",
    ),
}
MAF = "#version 2.4\nHugo_Symbol¦Variant_Classification¦Tumor_Sample_Barcode¦Note\n"
ADAT = (
    "^HEADER\n!Version¦1.2\n^COL_DATA\n!Name¦SeqId¦Target\n!Type¦String¦String\n^ROW_DATA\n"
    "!Name¦SampleId¦SampleType¦Barcode\n!Type¦String¦String¦String\n^TABLE_BEGIN\n"
    "¦¦¦SeqId¦90001-1¦90002-5\n¦¦¦Target¦PRA¦PRB\nSampleId¦SampleType¦Barcode¦¦¦\n"
    "01¦Sample¦B1¦¦476.5¦310.1\n99¦Buffer¦B2¦¦1.5¦2.5\n99¦Buffer¦B3¦¦3.5¦4.5\n"
)
