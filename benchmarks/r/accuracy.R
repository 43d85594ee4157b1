# Held-out linear predictors of one rival on every outer fold, each filled and scaled on its own.
suppressMessages({ library(multiridge); library(glmnet) })

prepared <- function(block, train) {
  centre <- colMeans(block[train, , drop = FALSE], na.rm = TRUE)
  gaps <- which(is.na(block), arr.ind = TRUE)
  block[gaps] <- centre[gaps[, 2]]
  if (!task$standardize) return(block)
  spread <- apply(block[train, , drop = FALSE], 2, sd)
  scale(block, centre, spread)[, spread > 0, drop = FALSE]
}
rows <- function(tables, at) lapply(tables, function(table) table[at, , drop = FALSE])

by_multiridge <- function(wide, X1, train, test) {
  known <- y[train]
  model <- task$response
  grams <- createXXblocks(rows(wide, train))
  Z <- if (!is.null(X1)) X1[train, , drop = FALSE]
  start <- fastCV2(grams, known, X1 = Z, model = model, traceCV = FALSE)$lambdas
  penalties <- optLambdasWrap(start, grams, known, X1 = Z, folds = CVfolds(known, model = model),
                              model = model, traceCV = FALSE)$optpen
  kernel <- SigmaFromBlocks(grams, penalties)
  fit <- if (model == "cox") IWLSCoxridge(kernel, known, X1 = Z) else
    IWLSridge(kernel, known, X1 = Z, model = model)
  cross <- SigmaFromBlocks(createXXblocks(rows(wide, train), rows(wide, test)), penalties)
  predictIWLS(fit, X1new = if (!is.null(X1)) X1[test, , drop = FALSE], Sigmanew = cross)
}

by_glmnet <- function(wide, X1, train, test) {
  x <- cbind(X1, do.call(cbind, wide))
  free <- if (is.null(X1)) 0 else ncol(X1)
  family <- switch(task$response, linear = "gaussian", logistic = "binomial",
                   ordinal = "multinomial", task$response)
  # glmnet refuses a time of 0, and only the order of the times matters.
  known <- if (family == "cox") Surv(y[train, 1] + 1, y[train, 2]) else y[train]
  fit <- cv.glmnet(x[train, ], known, family = family, alpha = task$rival == "glmnet lasso",
                   standardize = FALSE, nfolds = 5, penalty.factor = seq_len(ncol(x)) > free)
  drop(predict(fit, x[test, , drop = FALSE], s = "lambda.min"))
}

result <- list(predicted = lapply(task$folds, function(test) {
  train <- setdiff(seq_len(nrow(blocks[[1]])), test)
  ready <- lapply(blocks, prepared, train)
  X1 <- if (length(task$unpenalized)) do.call(cbind, ready[task$unpenalized])
  wide <- ready[setdiff(seq_along(ready), task$unpenalized)]
  rival <- if (task$rival == "R multiridge") by_multiridge else by_glmnet
  tryCatch(unname(as.matrix(rival(wide, X1, train, test))), error = function(error) list())
}))
