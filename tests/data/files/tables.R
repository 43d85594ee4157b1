# Writes the R files of the tests. Run it in this folder, in a UTF-8 locale.
table <- data.frame(c(58.5, NA, 23.25, 1e-7), c(1L, 0L, -2L, 1L),
                    factor(c("left, upper", "right", NA, "None")),
                    row.names = c("007", "1E5", "NA", "s 4"))
names(table) <- c("\u00e2ge", "TP53", "site")
saveRDS(table, "table.rds")
with_column <- data.frame(id = rownames(table), table, row.names = NULL, check.names = FALSE)
by_feature <- t(as.matrix(table[1:2]))
save(with_column, by_feature, file = "tables.RData")

# Bioconductor's containers, reduced to the slots that hold data.
setClass("DFrame", representation(rownames = "ANY", nrows = "integer", listData = "list"))
setClass("SimpleList", representation(listData = "list"))
setClass("SimpleAssays", representation(data = "ANY"))
setClass("SummarizedExperiment",
         representation(colData = "ANY", assays = "ANY", NAMES = "ANY", elementMetadata = "ANY"))
setClass("MultiAssayExperiment",
         representation(ExperimentList = "ANY", colData = "ANY", sampleMap = "ANY"))
frame <- function(rows, ...) {
  new("DFrame", rownames = rows, nrows = length(list(...)[[1]]), listData = list(...))
}
counts <- matrix(c(1, 2, 3, 4, 5, 6), 2)
rna <- new("SummarizedExperiment", NAMES = c("GENEA", "GENEB"),
           colData = frame(c("r1", "r2", "r3"), batch = c(1L, NA, 2L)),
           elementMetadata = frame(NULL, chromosome = c("7", "X")),
           assays = new("SimpleAssays", data = new("SimpleList",
                                                   listData = list(counts = counts, logs = -counts))))
protein <- matrix(c(0.5, 1.5), 1, dimnames = list("PROTA", c("q1", "q2")))
study <- new("MultiAssayExperiment",
             ExperimentList = new("SimpleList", listData = list(rna = rna, protein = protein)),
             colData = frame(c("P1", "P2", "P3"), age = c(61, 55, 70)),
             sampleMap = frame(NULL, assay = factor(rep(c("rna", "protein"), 3:2)),
                               primary = c("P3", "P2", "P1", "P2", "P3"),
                               colname = c("r1", "r2", "r3", "q1", "q2")))
saveRDS(rna, "summarized.rds")
saveRDS(study, "multi_assay.rds")
saveRDS(data.frame(a = 1:3 / 2, a = 4:6, day = as.Date("2020-01-01") + 0:2, check.names = FALSE),
        "repeated_column.rds")

library(edgeR)
m <- matrix(1:6 + 0, 3, dimnames = list(c("GA", "GB", "GC"), c("S1", "S2")))
dge <- DGEList(m, samples = data.frame(age = c(40, 50)))
voom <- new("EList", list(E = m / 2, weights = matrix(1, 3, 2), targets = dge$samples,
                          genes = data.frame(chr = 1:3)))
save(dge, voom, file = "expression_lists.RData")
unnamed <- new("EListRaw", list(E = matrix(1:6 + 0, 3, dimnames = list(NULL, c("S1", "S2"))),
                                genes = data.frame(Row = 1:3, ProbeName = c("A_3", "A_1", "Total"))))
saveRDS(unnamed, "probes_in_genes.rds")
unnamed <- matrix(1:8, 4, dimnames = list(NULL, c("S1", "S2")))
saveRDS(edgeR::DGEList(unnamed, genes = data.frame(EntrezID = 7001:7004))[-2, ], "filtered_dgelist.rds")
hundred <- DGEList(matrix(1:200, 100, dimnames = list(NULL, c("S1", "S2"))),
                   genes = data.frame(Symbol = paste0("G", 1:100)))
sorted <- hundred[c(3, 1, 2), ]
best <- hundred[c(100, 1), ]
halved <- hundred
halved$counts <- hundred$counts[1:2, ]
save(sorted, best, halved, file = "sorted_dgelists.RData")
bare <- new("EList", list(E = matrix(1:4 / 2, 2, dimnames = list(c("GA", "GB"), NULL))))
with_targets <- bare
with_targets$targets <- data.frame(age = c(40, 50), row.names = c("P1", "P2"))
save(bare, with_targets, file = "unnamed_samples.RData")
