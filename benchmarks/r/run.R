# Reads the task that rivals.py wrote, runs one script on it, and writes that script's `result`.
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[2]
task <- jsonlite::read_json(file.path(folder, "task.json"), simplifyVector = TRUE,
                            simplifyMatrix = FALSE)
read_blocks <- function(side) {
  lapply(seq_along(task$shapes[[side]]), function(i) {
    shape <- task$shapes[[side]][[i]]
    matrix(readBin(file.path(folder, paste0(side, i)), "double", prod(shape)), shape[1])
  })
}
blocks <- read_blocks("train")
new <- read_blocks("new")
y <- task$y
if (is.list(y)) y <- survival::Surv(sapply(y, `[`, 1), sapply(y, `[`, 2))
set.seed(1)
source(arguments[1])
result$blas <- extSoftVersion()[["BLAS"]]
jsonlite::write_json(result, file.path(folder, "result.json"), digits = NA, auto_unbox = TRUE)
