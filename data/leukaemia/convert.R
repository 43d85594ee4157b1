# Writes the tables in this folder from the ALL package. Needs Debian's r-bioc-all.
# Usage: Rscript data/leukaemia/convert.R data/leukaemia
suppressMessages(library(ALL))
data(ALL)
folder <- commandArgs(trailingOnly = TRUE)[1]

save_table <- function(table, name) {
  path <- file.path(folder, name)
  out <- if (endsWith(name, ".gz")) gzfile(path, "w") else file(path, "w")
  write.csv(data.frame(patient = paste0("ALL", sampleNames(ALL)), table, check.names = FALSE), out,
            row.names = FALSE, quote = FALSE, na = "")
  close(out)
}

values <- t(exprs(ALL))
widest <- sort(order(-apply(values, 2, sd))[1:3000])
save_table(round(values[, widest], 2), "expression.csv.gz")
with(pData(ALL), {
  save_table(data.frame(age, sex), "clinical.csv")
  save_table(data.frame(bcr_abl = as.integer(mol.biol == "BCR/ABL"), lineage = substr(BT, 1, 1),
                        year = format(as.Date(diagnosis, "%m/%d/%Y"), "%Y")), "outcomes.csv")
})
