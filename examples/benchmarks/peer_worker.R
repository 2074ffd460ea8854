# The R peers, serving the requests that peers.py describes.
suppressMessages(library(glmnet))

# The default end of the path, but short of the slow, separated end of a logistic one.
ratio <- function(X, family) {
  if (nrow(X) < ncol(X)) 0.01 else if (family == "binomial") 0.005 else 1e-4
}

clock <- function() {
  if (nzchar(Sys.getenv("BAVAMIO_CPU_TIME"))) sum(proc.time()[1:2]) else as.numeric(Sys.time())
}

# cv.glmnet for times or classes. A grouped penalty takes a column in for all classes or for none.
cv_response <- function(X, y, family, ...) {
  y <- if (family == "cox") survival::Surv(abs(y), y > 0) else factor(y)
  cv.glmnet(X, y, family = family, type.multinomial = "grouped", ...)
}
# The coefficients, a column for each class, without intercepts.
slopes <- function(fit, rule) {
  found <- coef(fit, s = rule)
  if (is.list(found)) sapply(found, function(own) own[-1, 1]) else as.matrix(found)
}

tasks <- list(
  # For times and classes: whether each column is selected under each rule; the coefficients with
  # every default, class by class and each after its intercept; and for speed, the size chosen.
  r_response_support = function(X, y, family) {
    fit <- cv_response(X, y, family, nfolds = 5, nlambda = 50, lambda.min.ratio = 0.01)
    sapply(c("lambda.min", "lambda.1se"), function(rule) rowSums(slopes(fit, rule) != 0) > 0) + 0
  },
  r_response_default = function(X, y, family) {
    unlist(lapply(c(coef(cv_response(X, y, family), s = "lambda.min")), as.numeric))
  },
  r_response_cv = function(X, y, family) {
    fit <- cv_response(X, y, family, dfmax = 40)
    fit$nzero[fit$lambda == fit$lambda.min]
  },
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
  r_glmnet_whole_path = function(X, y, family) max(glmnet(X, y, family = family)$df),
  r_glmnet_cv = function(X, y, family) {
    fit <- cv.glmnet(X, y, family = family, dfmax = 40)
    fit$nzero[fit$lambda == fit$lambda.min]
  },
  # Inclusion probabilities. The number of steps comes in the family's place.
  r_bms_sampled = function(X, y, family) {
    steps <- as.numeric(family)
    fit <- BMS::bms(cbind(y, X), burn = steps / 10, iter = steps, g = 1681, mprior = "uniform",
                    nmodel = 0, user.int = FALSE)
    coef(fit, order.by.pip = FALSE)[, "PIP"]
  },
  # The credible sets' columns, each set after a zero.
  r_susie = function(X, y, family) {
    unlist(lapply(suppressMessages(susieR::susie(X, y, L = 10))$sets$cs, function(set) c(0, set)))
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
    start <- clock()
    answer <- suppressWarnings(tasks[[words[1]]](X, y, words[2]))
    c("result", sprintf("%.17g", c(clock() - start, answer)))
  }, error = function(e) c("error", gsub("\n", " ", conditionMessage(e))))
  cat("\n", reply, "\n")
  flush(stdout())
}
