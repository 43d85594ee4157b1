# Writes the tables in this folder from miniACC. Needs Debian's r-bioc-multiassayexperiment.
# Usage: Rscript data/acc/convert.R data/acc
suppressMessages(library(MultiAssayExperiment))
data(miniACC)
folder <- commandArgs(trailingOnly = TRUE)[1]

save_table <- function(table, name) {
  table <- table[order(rownames(table), method = "radix"), , drop = FALSE]
  path <- file.path(folder, name)
  out <- if (endsWith(name, ".gz")) gzfile(path, "w") else file(path, "w")
  write.csv(data.frame(patient = rownames(table), table, check.names = FALSE), out,
            row.names = FALSE, quote = FALSE, na = "")
  close(out)
}

# Every assay is of the primary tumour, so a barcode's first 12 characters name its patient.
by_patient <- function(experiment) {
  values <- t(assay(miniACC[[experiment]]))
  rownames(values) <- substr(rownames(values), 1, 12)
  stopifnot(!anyDuplicated(rownames(values)))
  values
}

save_table(signif(log2(by_patient("RNASeq2GeneNorm") + 1), 7), "rnaseq.csv.gz")
save_table(signif(log2(by_patient("miRNASeqGene") + 1), 7), "mirna.csv.gz")
save_table(by_patient("gistict"), "copy_number.csv.gz")
save_table(by_patient("Mutations"), "mutation.csv.gz")
save_table(signif(by_patient("RPPAArray"), 7), "protein.csv.gz")

patients <- as.data.frame(colData(miniACC))
save_table(with(patients, data.frame(
  age = years_to_birth, male = as.integer(gender == "male"), row.names = patientID
)), "clinical.csv.gz")
save_table(with(patients, data.frame(
  time = ifelse(vital_status == 1, days_to_death, days_to_last_followup),
  event = vital_status,
  stage = toupper(sub("stage ", "", pathologic_stage)),
  c1a = as.integer(C1A.C1B == "C1A"),
  subtype = COC,
  purity = purity,
  row.names = patientID
)), "outcomes.csv")
