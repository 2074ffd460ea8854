# The R peers, serving the requests that peers.py describes.
suppressMessages(library(glmnet))

# The default end of the path, but short of the slow, separated end of a logistic one.
ratio <- function(X, family) {
  if (nrow(X) < ncol(X)) 0.01 else if (family == "binomial") 0.005 else 1e-4
}

tasks <- list(
  # For accuracy: the intercept and the coefficients, under each of the two usual rules.
  r_lasso = function(X, y, family) {
    fit <- cv.glmnet(X, y, family = family, nfolds = 5, nlambda = 50,
                     lambda.min.ratio = ratio(X, family))
    c(as.numeric(coef(fit, s = "lambda.min")), as.numeric(coef(fit, s = "lambda.1se")))
  },
  # For real data: the intercept and the coefficients at lambda.min, with every default.
  r_default_lasso = function(X, y, family) {
    as.numeric(coef(cv.glmnet(X, y, family = family), s = "lambda.min"))
  },
  r_default_ridge = function(X, y, family) {
    as.numeric(coef(cv.glmnet(X, y, family = family, alpha = 0), s = "lambda.min"))
  },
  # For speed: the size reached or chosen, or the models visited.
  r_glmnet_path = function(X, y, family) max(glmnet(X, y, family = family, dfmax = 40)$df),
  r_glmnet_cv = function(X, y, family) {
    fit <- cv.glmnet(X, y, family = family, dfmax = 40)
    fit$nzero[fit$lambda == fit$lambda.min]
  },
  r_bms = function(X, y, family) {
    fit <- BMS::bms(cbind(y, X), mcmc = "enumerate", g = "UIP", user.int = FALSE)
    sum(coef(fit)[, "PIP"] > 0.5)
  }
)

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  words <- strsplit(line, " ")[[1]]
  n <- as.integer(words[3])
  p <- as.integer(words[4])
  data <- file(paste(words[-(1:4)], collapse = " "), "rb")
  X <- matrix(readBin(data, "double", n * p), n, p)
  y <- readBin(data, "double", n)
  close(data)
  set.seed(1)
  if (n * p > 1e6) gc()  # so that the last request's matrix is not collected on the clock
  reply <- tryCatch({
    start <- Sys.time()
    answer <- suppressWarnings(tasks[[words[1]]](X, y, words[2]))
    c("result", sprintf("%.17g", c(as.numeric(Sys.time() - start, units = "secs"), answer)))
  }, error = function(e) c("error", gsub("\n", " ", conditionMessage(e))))
  cat("\n", reply, "\n")
  flush(stdout())
}
