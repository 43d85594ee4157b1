# multiridge's default route. The clock stops at the tuned penalties, before any final fit.
suppressMessages(library(multiridge))

first <- system.time({
  grams <- createXXblocks(blocks)
  start <- fastCV2(grams, y, model = task$model, traceCV = FALSE)$lambdas
})[["elapsed"]]
search <- system.time({
  tuned <- if (identical(task$tuning, "ml")) {
    optLambdas_mgcvWrap(start, grams, y, model = task$model, tracescore = FALSE)
  } else {
    optLambdasWrap(start, grams, y, folds = task$folds, model = task$model, traceCV = FALSE)
  }
})[["elapsed"]]
penalties <- tuned$optpen[seq_along(grams)]
result <- list(seconds = first + search, search_seconds = search, penalties = I(penalties))

if (length(new)) {
  kernel <- SigmaFromBlocks(grams, penalties)
  fit <- if (task$model == "cox") {
    IWLSCoxridge(kernel, y)
  } else {
    IWLSridge(kernel, y, model = task$model)
  }
  cross <- SigmaFromBlocks(createXXblocks(blocks, new), penalties)
  result$predicted <- as.numeric(predictIWLS(fit, Sigmanew = cross))
}
