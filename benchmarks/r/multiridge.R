# multiridge's default route. The clock stops at the tuned penalties, before any final fit.
suppressMessages(library(multiridge))
folds <- if (length(task$folds)) task$folds else CVfolds(y, model = task$model)
covariates <- function(given) {
  if (length(task$unpenalized)) do.call(cbind, given[task$unpenalized])
}
penalized <- setdiff(seq_along(blocks), task$unpenalized)
X1 <- covariates(blocks)

first <- system.time({
  grams <- createXXblocks(blocks[penalized])
  start <- fastCV2(grams, y, X1 = X1, model = task$model, traceCV = FALSE)$lambdas
})[["elapsed"]]
search <- system.time({
  tuned <- if (identical(task$tuning, "ml")) {
    optLambdas_mgcvWrap(start, grams, y, model = task$model, tracescore = FALSE)
  } else {
    optLambdasWrap(start, grams, y, X1 = X1, folds = folds, model = task$model, traceCV = FALSE)
  }
})[["elapsed"]]
penalties <- tuned$optpen[seq_along(grams)]
result <- list(seconds = first + search, search_seconds = search, penalties = I(penalties))

if (length(new)) {
  kernel <- SigmaFromBlocks(grams, penalties)
  fit <- if (task$model == "cox") {
    IWLSCoxridge(kernel, y, X1 = X1)
  } else {
    IWLSridge(kernel, y, X1 = X1, model = task$model)
  }
  cross <- SigmaFromBlocks(createXXblocks(blocks[penalized], new[penalized]), penalties)
  result$predicted <- as.numeric(predictIWLS(fit, X1new = covariates(new), Sigmanew = cross))
}
