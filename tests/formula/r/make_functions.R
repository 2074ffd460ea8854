# Writes functions.json in the working directory: each function's values on awkward columns.
#   Rscript make_functions.R
suppressMessages({library(jsonlite); library(splines); library(survival)})
icuSetCollate(locale = "en_US")
invisible(Sys.setlocale("LC_TIME", "C"))

d <- data.frame(
  x = c(-2.5, -1, -0.5, 0, 0.15, 0.35, 0.5, 1, 2.675, 3.15, 1250, NA),
  edge = c(-Inf, Inf, NA, 0, -1e-300, 1e300, 171, -3, 1e-9, 0.1 + 0.2, 0.3, 123456.785),
  p = c(0, 1, 0.5, 1e-12, 0.999, 0.25, 0.1, 0.7, 1.2, -0.1, NA, 0.05),
  u = c(3.1, 0.2, 8.8, 4.4, 1.5, 9.7, 2.6, 6.3, 5.9, 7.2, 0.9, 12),
  k = c(-3, -2, -1, 0, 1, 2, 3, 4, 5, 2, 2, NA),
  j = c(2, 1, 3, 0, 1, 2, 3, 1, 2, 3, 0, 1),
  tenth = c(0.3 - 0.2, 0.2 - 0.1, 0.4 - 0.3, 0.1 + 0.2, 0.3, 0.7 - 0.4, 1 / 3, 0.5, 0.1, 1 - 2 / 3, 2, NA),
  b = c(TRUE, FALSE, NA, TRUE, TRUE, FALSE, NA, FALSE, TRUE, FALSE, TRUE, TRUE),
  g = c("b", "a", "c", "a", "NA", "b", NA, "c", "a", "b", "c", "a"),
  h = rep(c("u", "v"), 6),
  s = c("a1", "B b", " c22\t", "\u00e9t\u00e9", "x_y", "a.b", "[q]", "d\\w", "end\n", "", "5$-&", NA),
  digits = c("1", " 2.5 ", "1e3", "-4", "+7", ".5", "5.", "Inf", "1,5", "007", "TRUE", NA),
  truth = c("T", "F", "true", "False", "TRUE", "yes", "0", "1", "FALSE", "no", "True", NA),
  iso = c("2020-01-02", "2020-02-29", "2021-12-31", "1969-12-31", "2020-1-5", "2020-02-30",
          "2020-03-04 23:30:00", "2020-03-04T23:30:00-05:00", "1600-01-01", "soon", "2000-06-15", NA),
  dmy = c("02/01/2020", "29/02/2020", "31/12/2021", "1/2/1969", "13/13/2020", NA),
  t = as.Date(c("2019-12-29", "2020-01-01", "2020-02-29", "2020-12-31", "1969-07-20", NA)),
  clock = as.POSIXct(c("2020-01-01 00:00:00", "2020-06-30 23:59:59", "2021-03-04 08:05:00", NA), "UTC"))
d$f <- factor(d$g, levels = c("c", "unused", "a", "b"))
d$o <- ordered(c("low", "high", "mid", NA), levels = c("low", "mid", "high"))

each <- function(form, ...) do.call(sprintf, c(form, expand.grid(..., stringsAsFactors = FALSE)))
quoted <- function(...) vapply(c(...), deparse, "")
classes <- c("alpha", "digit", "alnum", "upper", "lower", "space", "blank", "punct", "xdigit", "cntrl", "print", "graph")
patterns <- quoted(
  sprintf("[[:%s:]]", classes), "^[[:alpha:]]+$", "[^[:alnum:] ]", "[[:digit:]_]", "[]q]", "[^]a-z]",
  "[[]", "[a\\.]b", "[$&-]{3}", "\\d", "\\w\\s", "\\.", "d$", "d.$", "^$", "a|B", "(2)\\1", "\\bb")
expressions <- c(
  each("%s(%s)", c("abs", "sign", "sqrt", "exp", "expm1", "log", "log2", "log10", "log1p", "floor",
    "ceiling", "trunc", "round", "signif", "tanh", "sinh", "cosh", "asin", "acos", "atan", "asinh",
    "acosh", "atanh", "gamma", "lgamma", "digamma", "factorial", "dnorm", "pnorm",
    "plogis", "is.na", "is.finite", "is.infinite", "as.logical", "as.numeric", "cumsum"), c("x", "edge")),
  each("%s(x)", c("sin", "cos", "tan", "lfactorial", "as.integer", "as.character", "nchar", "seq_along")),
  each("%s(%s, %s)", c("round", "signif"), c("x", "edge", "u * 1.05", "j / 8 + 0.025"), c(-2, 0, 1, 2, 15, "j")),
  "round(x, 400)", "round(x, -400)", "round(x, 1.6)", "round(x, digits = k)", "log(u, j)", "log(u, base = 10)",
  each("choose(%s, %s)", c("k", "x"), c(-1, 0, 2, 3, "j", 2.2)), "choose(50, k + 20)", "atan2(x, k)",
  each("%s(%s)", c("pnorm", "plogis"), c("x, 1, 2", "x, lower.tail = FALSE", "x, log.p = TRUE", "x, k, u, F, T")),
  each("%s(%s)", c("qnorm", "qlogis"), c("p", "p, 1, 2", "p, lower = FALSE", "-u, log.p = TRUE")),
  "dnorm(x, sd = 2)", "dnorm(x, k, u, log = TRUE)", "pnorm(x, sd = -u)", "plogis(x, scale = 3)",
  each("x %s %s", c("+", "/", "^", "%%", "%/%", "==", "<", "&", "|"), c("k", "b", "0.1", "-2")),
  "!x", "!b", "-b", "b + b", "b & NA", "b | NA", "xor(b, k)", "k^0", "u %% Inf",
  "pmin(x, k)", "pmax(x, k, 1, na.rm = TRUE)", "pmax(b, 0.5)", "complete.cases(x, b, g)", "is.na(g)",
  each("%s(cbind(x, k, p)%s)", c("rowSums", "rowMeans"), c("", ", na.rm = TRUE")),
  "ifelse(b, x, k)", "ifelse(k, 'y', 'n')", "ifelse(b, g, NA)", "ifelse(b, TRUE, NA)", "ifelse(b, tenth, 'z')",
  "ifelse(is.na(g), 'none', g)", "ifelse(b, b, 2)",
  each("%s %%in%% %s", c("tenth", "k", "g", "f", "b"), c("c(0.1, 2, NA)", "c('2', 'a', 'NA')", "TRUE")),
  "edge %in% c(Inf, 1e300)", "t %in% as.Date(c('2020-01-01', '1969-07-20'))", "t >= '2020-01-01'",
  "g == 'NA'", "g < 'b'", "f != 'a'", "o >= 'mid'", "k == '2'", "b == 'TRUE'", "factor(tenth) == 1/3",
  "g == h", "digits == 1", "digits == 2.5",
  each("u - %s", c(
    each("%s(x, na.rm = TRUE)", c("mean", "median", "sd", "var", "min", "max", "sum", "IQR", "mad")),
    "mean(u, 0.2)", "mean(u, trim = 0.5)", "mean(x, 0, TRUE)", "sd(x, TRUE)", "median(x, TRUE)",
    "mad(u, 0)", "mad(u, constant = 1)", "IQR(u, type = 6)", "weighted.mean(u, j)", "weighted.mean(u)",
    "weighted.mean(x, u, na.rm = TRUE)", "diff(range(u))", "length(unique(j))", "sum(b, na.rm = TRUE)",
    each("quantile(u, %s, type = %s)", c(0.25, 0.3), 1:9), "quantile(x, 0.9, TRUE)", "sum(seq(to = 5, by = 2, length.out = 3))",
    "sum(seq(0, 1, 0.1))", "sum(seq(5, 1, -1.5))", "sum(seq(4))", "sum(diff(c(1, 4, 9, 20), 2))",
    "sum(diff(c(1, 4, 9, 20), differences = 2))")),
  "rank(j)", each("rank(j, ties.method = '%s')", c("min", "max", "first")), "rank(k, na.last = 'keep')",
  each("scale(%s)", c("x", "x, FALSE", "x, scale = FALSE", "x, 1, 2", "x, 1", "b", "cbind(u, k)")),
  "poly(u, 5)", "poly(u + 2000, 3)", "poly(exp(u / 2), 4)", "poly(u, j, degree = 2)", "poly(x, 3, raw = TRUE)",
  each("bs(%s)", c("u", "x, 5", "u, degree = 1, knots = c(5, 2)", "u, df = 5, intercept = TRUE", "u, 4, Boundary.knots = c(1, 9)")),
  each("ns(%s)", c("u", "x, 3", "u, knots = c(2, 5)", "u, 3, intercept = TRUE", "u, 2, Boundary.knots = c(1, 9)", "t, 2")),
  each("%s(%s)", c("factor", "as.factor", "ordered", "as.character", "paste"), c("tenth", "b", "g", "f", "t", "clock")),
  "factor(s)", "factor(tenth, levels = seq(0.1, 0.5, 0.1))", "factor(tenth, levels = c('0.3', '0.1'))",
  "factor(k, 1:3, c('a', 'b', 'a'))", "factor(h, labels = 'L')", "factor(b, c(TRUE, FALSE), c('y', 'n'))",
  "factor(h, exclude = 'u')", "factor(g, exclude = c('a', NA))", "factor(k, exclude = NULL)",
  "factor(h, exclude = NULL, labels = c('p', 'q'))", "factor(b, exclude = NULL, labels = c('n', 'y', '?'))",
  "factor(h, rev(unique(h)))", "droplevels(f)", "addNA(g)", "addNA(f)", "addNA(h, ifany = TRUE)", "addNA(b)",
  each("as.numeric(%s)", c("f", "o", "b", "t", "digits", "addNA(g)", "droplevels(f)", "factor(tenth)", "relevel(f, 'b')",
    "interaction(f, h)", "interaction(f, h, drop = TRUE)", "as.character(factor(x))")),
  "as.integer(f)", "unclass(t)", "as.logical(truth)", "relevel(factor(tenth), '0.3')", "relevel(f, 3)",
  "relevel(factor(t), '2020-02-29')", "reorder(g, u)", "reorder(g, u, median)", "reorder(g, u, FUN = max, decreasing = TRUE)",
  "reorder(h, x, na.rm = TRUE)", "interaction(b, h, sep = ':')", "interaction(f, h, b, lex.order = TRUE)", "interaction(tenth, h)",
  each("ave(u, h%s)", c("", ", j", each(", FUN = %s", c("median", "sum", "min", "max", "sd", "var", "length")))),
  each("cut(%s)", c("x, 3", "k, 4", "j * 0, 2", "x, c(-1, 0, 1)", "x, c(-1, 0, 1), right = FALSE", "x, c(1, -1, 0), include.lowest = TRUE",
    "x, c(-1, 0, 1), right = FALSE, include.lowest = TRUE", "edge, c(-Inf, 0, Inf)", "x, c(-5, 1000, 2000)",
    "x, c(-5, 1000, 2000), dig.lab = 4", "x, c(0, 0.15, 0.1501, 9)", "u, 3, labels = FALSE", "u, 2, c('lo', 'hi'), ordered_result = TRUE",
    "u, quantile(u, 0:11 / 11), include.lowest = TRUE", "p, seq(0, 1, 0.1)")),
  each("findInterval(x, c(-1, 0, 1)%s)", c("", ", TRUE", ", all.inside = TRUE", ", left.open = TRUE", ", TRUE, left.open = TRUE")),
  each("%s(%s)", c("tolower", "toupper", "trimws", "nchar"), c("s", "tenth")), "nchar(s, 'bytes')", "trimws(s, 'l')",
  "trimws(s, which = 'right')", "paste(g, k, b)", "paste0('k', tenth, NA)", "paste(t, h, sep = '_')",
  each("substr(%s)", c("s, 2, 3", "s, 0, 1", "s, -2, 2", "s, 3, 2", "s, 1, -1", "s, nchar(s), nchar(s)", "s, k, 3", "s, 1.9, 2.9", "s, 2, 1000000",
    "t, 1, 4", "clock, 12, 13", "t + 1, 6, 10", "as.Date(dmy, '%d/%m/%Y'), 1, 7", "x, 1, 2")),
  each("grepl(%s, s%s)", patterns, c("", ", perl = TRUE")), each("grepl(%s, s)", quoted("\\<b", "b\\>", "[\\d]", "[\\w]1")),
  each("grepl(%s, s, perl = TRUE)", quoted("[\\d]", "a(?=1)", "(?i)b", "[\\]]")), "grepl('b', s, TRUE)", "grepl('.', s, fixed = TRUE)",
  "grepl('2020', t)", "grepl('5', x)", "grepl('^.B', paste0('a', s), ignore.case = TRUE)",
  "as.Date(iso)", "as.Date(dmy, '%d/%m/%Y')", "as.Date(iso, format = '%F')", "as.Date(clock)", "as.Date(paste0('2020/01/', j + 1))",
  "as.Date(dmy, tryFormats = c('%Y-%m-%d', '%d/%m/%Y'))", "as.Date(k, origin = '1899-12-30')", "as.Date(as.character(t))",
  "t - as.Date('2020/01/01')", "as.Date(paste(j + 1, 'Mar 2020'), '%d %b %Y')",
  each("%s(%s)", c("weekdays", "months"), c("t", "clock, TRUE", "as.Date(dmy, '%d/%m/%Y')", "t - 1")),
  each("format(%s)", c("t", "t, '%Y'", "t, format = '%b %d'", "t, '%j %U %u'", "clock, '%H:%M'")),
  "Surv(u, b)", "Surv(u, j %% 2 + 1)", "Surv(j, u + 3, b)", "Surv(u)",
  each("strata(%s)", c("h", "j", "f, h", "h, j", "b, h, na.group = TRUE", "j, h, shortlabel = TRUE, sep = '/'")))

# Numbers go as text with 17 digits, which keeps every bit, and infinities too.
exact <- function(x) I(ifelse(is.na(x), NA, sprintf("%.17g", as.numeric(x))))
describe <- function(v) {
  if (is.factor(v)) return(list(kind = if (is.ordered(v)) "ordered" else "factor", levels = I(levels(v)), codes = I(as.integer(v))))
  if (is.character(v) || is.logical(v)) return(list(kind = class(v), values = I(unname(v))))
  list(kind = if (inherits(v, c("Date", "POSIXct"))) class(v)[1] else "number", values = exact(as.vector(unclass(v))))
}
lines <- function(items) paste(sprintf("%s: %s", vapply(names(items), toJSON, "", auto_unbox = TRUE),
  vapply(items, function(v) toJSON(describe(v), auto_unbox = TRUE, na = "null"), "")), collapse = ",\n")
values <- sapply(expressions, function(e) suppressWarnings(eval(str2lang(e), d)), simplify = FALSE)
writeLines(c(sprintf('{"r_version": "%s",', R.version.string), '"data": {', lines(d), '}, "values": {', lines(values), "}}"), "functions.json")
cat(length(values), "expressions\n")
