# Writes the R files of test_files.py. Run it in this folder, in a UTF-8 locale.
table <- data.frame(c(58.5, NA, 23.25, 1e-7), c(1L, 0L, -2L, 1L),
                    factor(c("left, upper", "right", NA, "None")),
                    row.names = c("007", "1E5", "NA", "s 4"))
names(table) <- c("\u00e2ge", "TP53", "site")
saveRDS(table, "table.rds")
with_column <- data.frame(id = rownames(table), table, row.names = NULL, check.names = FALSE)
by_feature <- t(as.matrix(table[1:2]))
save(with_column, by_feature, file = "tables.RData")
