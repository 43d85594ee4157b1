# SBR by its posterior mode, timed with its Gram matrices.
source(Sys.getenv("SBR_SOURCE"))
seconds <- system.time({
  fit <- sbr(y = y, X = blocks, G = lapply(blocks, gram), estimator = "PM",
             sparsify = isTRUE(task$sparsify))
})[["elapsed"]]
result <- list(seconds = seconds)
if (isTRUE(task$sparsify)) result$kept <- mean(fit@BetaSSBR != 0)
if (length(new)) result$predicted <- as.numeric(do.call(cbind, new) %*% fit@BetaSBR)
