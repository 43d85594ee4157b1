# glmnet's ridge with one penalty, by 10-fold cross-validation. Binding the blocks is not timed.
suppressMessages(library(glmnet))
x <- do.call(cbind, blocks)
seconds <- system.time(fit <- cv.glmnet(x, y, alpha = 0, standardize = FALSE))[["elapsed"]]
predicted <- predict(fit, do.call(cbind, new), s = "lambda.min")
result <- list(seconds = seconds, predicted = as.numeric(predicted))
