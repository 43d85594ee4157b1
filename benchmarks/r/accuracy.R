# Held-out linear predictors of one rival on every outer fold, each filled and scaled on its own.
suppressMessages({ library(multiridge); library(glmnet) })

WIDEST <- 5000  # features on which glmnet's ridge is run as it is
BEYOND <- 10  # penalties past the best one that a Cox path must reach

prepared <- function(block, train) {
  centre <- colMeans(block[train, , drop = FALSE], na.rm = TRUE)
  gaps <- which(is.na(block), arr.ind = TRUE)
  block[gaps] <- centre[gaps[, 2]]
  if (!task$standardize) return(block)
  spread <- apply(block[train, , drop = FALSE], 2, sd)
  scale(block, centre, spread)[, spread > 0, drop = FALSE]
}
rows <- function(tables, at) lapply(tables, function(table) table[at, , drop = FALSE])

by_multiridge <- function(wide, X1, train, test, inner) {
  known <- y[train]
  model <- task$response
  grams <- createXXblocks(rows(wide, train))
  Z <- if (!is.null(X1)) X1[train, , drop = FALSE]
  start <- fastCV2(grams, known, X1 = Z, model = model, traceCV = FALSE)$lambdas
  penalties <- optLambdasWrap(start, grams, known, X1 = Z, folds = split(seq_along(train), inner),
                              model = model, traceCV = FALSE)$optpen
  kernel <- SigmaFromBlocks(grams, penalties)
  fit <- if (model == "cox") IWLSCoxridge(kernel, known, X1 = Z) else
    IWLSridge(kernel, known, X1 = Z, model = model)
  cross <- SigmaFromBlocks(createXXblocks(rows(wide, train), rows(wide, test)), penalties)
  predictIWLS(fit, X1new = if (!is.null(X1)) X1[test, , drop = FALSE], Sigmanew = cross)
}

by_glmnet <- function(wide, X1, train, test, inner) {
  x <- cbind(X1, do.call(cbind, wide))
  free <- if (is.null(X1)) 0 else ncol(X1)
  family <- switch(task$response, linear = "gaussian", logistic = "binomial",
                   ordinal = "multinomial", task$response)
  # glmnet refuses a time of 0, and only the order of the times matters.
  known <- if (family == "cox") Surv(y[train, 1] + 1, y[train, 2]) else y[train]
  shrunk <- seq_len(ncol(x)) > free
  if (task$rival == "glmnet ten") {
    # The least penalized lasso with at most ten penalized features.
    fit <- glmnet(x[train, ], known, family, standardize = FALSE, penalty.factor = shrunk,
                  nlambda = 300, dfmax = free + 20)
    used <- Reduce(`|`, lapply(if (is.list(fit$beta)) fit$beta else list(fit$beta), `!=`, 0))
    last <- max(which(cummax(colSums(used[shrunk, ])) <= 10))
    return(drop(predict(fit, x[test, , drop = FALSE], s = fit$lambda[last])))
  }
  alpha <- c("glmnet ridge" = 0, "glmnet net" = 0.2, "glmnet lasso" = 1)[[task$rival]]
  tuned <- function(lambda) {
    cv.glmnet(x[train, ], known, family = family, alpha = alpha, standardize = FALSE,
              foldid = inner %% 5 + 1, penalty.factor = shrunk, lambda = lambda)
  }
  default_path <- function() {
    top <- glmnet(x[train, ], known, family, alpha = alpha, standardize = FALSE,
                  penalty.factor = shrunk, nlambda = 3, lambda.min.ratio = 0.99)$lambda[1]
    top * 0.01^seq(0, 1, length.out = 100)
  }
  if (alpha == 0 && ncol(x) > WIDEST) {
    # A ridge is the same on the principal components, where it takes minutes and not hours. The
    # path is that of all features; glmnet scales the penalty factors to a mean of 1.
    path <- default_path() / mean(shrunk)
    x <- cbind(X1, x[, shrunk] %*% svd(x[train, shrunk], nu = 0)$v)
    shrunk <- seq_len(ncol(x)) > free
    fit <- tuned(path * mean(shrunk))
  } else if (family == "cox" && alpha > 0 && ncol(x) > length(train)) {
    # The overfitted end of a Cox path takes hours, so stop once the best penalty lies well behind.
    path <- default_path()
    for (reach in c(25, 50, 100)) {
      fit <- tuned(path[seq_len(reach)])
      if (fit$lambda.min >= path[reach - BEYOND]) break
    }
  } else {
    fit <- tuned(NULL)
  }
  drop(predict(fit, x[test, , drop = FALSE], s = "lambda.min"))
}

# At ranger's defaults. Its predictions are put on the scale of a linear predictor.
by_forest <- function(wide, X1, train, test, inner) {
  x <- cbind(X1, do.call(cbind, wide))
  colnames(x) <- paste0("x", seq_len(ncol(x)))
  classes <- task$response %in% c("logistic", "multinomial", "ordinal")
  known <- if (classes) factor(y[train]) else y[train]
  if (task$response == "cox") {
    # A split takes time for each distinct time. Moving a censored one back to the last event before
    # it changes no risk set, and so no tree.
    times <- sort(unique(known[, 1]))
    events <- c(times[1], sort(known[known[, 2] == 1, 1]))
    known <- Surv(events[findInterval(known[, 1], events)], known[, 2])
  }
  fit <- ranger::ranger(x = x[train, ], y = known, probability = classes, num.threads = 1)
  predicted <- predict(fit, x[test, , drop = FALSE], num.threads = 1)
  if (task$response == "cox") {
    hazard <- predicted$chf[, findInterval(times, predicted$unique.death.times), drop = FALSE]
    return(log(pmax(rowMeans(hazard), 1e-3)))
  }
  if (!classes) return(predicted$predictions)
  logs <- log(pmax(predicted$predictions[, levels(known)], 1e-3))
  if (task$response == "logistic") logs[, 2] - logs[, 1] else logs
}

result <- list(predicted = Map(function(test, inner) {
  train <- setdiff(seq_len(nrow(blocks[[1]])), test)
  ready <- lapply(blocks, prepared, train)
  X1 <- if (length(task$unpenalized)) do.call(cbind, ready[task$unpenalized])
  wide <- ready[setdiff(seq_along(ready), task$unpenalized)]
  rival <- switch(task$rival, "R multiridge" = by_multiridge, "random forest" = by_forest, by_glmnet)
  tryCatch(unname(as.matrix(rival(wide, X1, train, test, inner))), error = function(error) list())
}, task$folds, task$inner))
