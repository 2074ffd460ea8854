# Writes datasets.json in the working directory.  Rscript make_datasets.R
# The data are from R's package "datasets", whose help pages name each one's source.
suppressMessages({library(jsonlite); library(splines)})

G <- function(data, ...) lapply(c(...), function(f) list(data = data, formula = f, family = "gaussian"))
P <- function(data, ...) lapply(G(data, ...), modifyList, list(family = "poisson"))
B <- function(data, ...) lapply(G(data, ...), modifyList, list(family = "binomial"))
cases <- c(
  G("mtcars",
    "mpg ~ wt * factor(cyl) + I(hp/100)",
    "1/mpg ~ (wt + hp + qsec)^3 - wt:hp:qsec",
    "mpg ~ factor(am, labels = c('auto', 'manual')) / wt - 1",
    "mpg ~ relevel(factor(cyl), ref = '8') + relevel(factor(gear), 2)",
    "mpg ~ ordered(cyl) * wt",
    "mpg ~ C(factor(carb), helmert) + C(factor(gear), contr.treatment(3, base = 2))",
    "mpg ~ cut(hp, breaks = c(-Inf, 100, 180, Inf), labels = c('low', 'mid', 'high')) + wt",
    "mpg ~ cut(wt, quantile(wt, 0:4/4), include.lowest = TRUE)",
    "mpg ~ cut(disp, seq(50, 500, by = 150), right = FALSE, ordered_result = TRUE)",
    "mpg ~ poly(wt, 2) * poly(hp, 2)",
    "mpg ~ polym(wt, hp, degree = 3, raw = TRUE)",
    "mpg ~ I(-wt^2) + I(2^-wt) + I(hp %/% 50) + I(carb * gear %% 3) + I(-hp %% 7)",
    "mpg ~ I(cyl %in% c(4, 6) & !am | hp > 200) + xor(vs, am) + (wt > median(wt))",
    "mpg ~ pmin(hp, 150) + pmax(wt - 3, 0, drat - 4) + log(disp, base = 3) + signif(qsec, 2)",
    "mpg ~ scale(wt, center = 3, scale = 2) + scale(hp, center = FALSE) + I(scale(qsec)^2)",
    "mpg ~ interaction(am, vs, sep = '_'):wt",
    "mpg ~ ifelse(hp > 200, 'fast', ifelse(hp > 100, 'usual', 'slow')) + as.integer(wt)",
    "mpg ~ as.numeric(factor(cyl)) + as.numeric(as.character(factor(gear))) + cbind(wt, hp)",
    "mpg ~ paste(am, vs) + findInterval(hp, c(100, 200)) + ave(wt, cyl)",
    "scale(mpg)[, 1] ~ c(scale(wt)) + poly(hp, 3)[, 2] + I(cyl %in% 4:6 | vs %in% TRUE)",
    "mpg ~ 0 + wt:factor(am) + factor(vs)",
    "log10(mpg) ~ . - carb - gear + wt:am"),
  B("mtcars", "am ~ qlogis(wt/6) + I((hp - mean(hp))/sd(hp))", "mpg > 20 ~ sqrt(drat) + offset(-wt)"),
  G("iris",
    "Sepal.Length ~ Species/(Petal.Length + Petal.Width)",
    "Sepal.Length ~ .^2 - Species:Petal.Width",
    "Sepal.Length ~ Species * ns(Petal.Length, 2)",
    "Petal.Width ~ Species:(Sepal.Length + Sepal.Width) + 0",
    "Sepal.Width ~ . * Species",
    "Sepal.Width ~ I(Species == 'setosa') * Petal.Length + as.integer(Species)",
    "Sepal.Width ~ factor(Species, levels = c('virginica', 'setosa')) + round(Petal.Length)"),
  G("airquality",
    "Ozone^(1/3) ~ .",
    "log(Ozone) ~ ns(Temp, df = 4) + bs(Wind, degree = 2, df = 4) + factor(Month)",
    "Ozone ~ ns(Solar.R, knots = c(100, 200), Boundary.knots = c(50, 300))",
    "Ozone ~ splines::bs(Temp, knots = quantile(Temp, c(.25, .5, .75)), degree = 1)",
    "Temp ~ is.na(Ozone) + ifelse(is.na(Solar.R), 0, Solar.R) + sin(2 * pi * Day/31)",
    "Temp ~ I(Ozone > 50 | Solar.R > 200) + I(Ozone < 20 & Wind > 10)",
    "Temp ~ pmax(Ozone, Solar.R, na.rm = TRUE) + I(Month %in% 6:8)",
    "Temp ~ 0 + ns(Wind, df = 4, intercept = TRUE)"),
  G("ToothGrowth", "len ~ supp * ordered(dose)", "len ~ C(supp, sum) * log2(dose)",
    "len ~ factor(dose) %in% supp + supp"),
  P("warpbreaks", "breaks ~ wool * tension", "breaks ~ wool/tension - 1",
    "breaks ~ reorder(tension, breaks) + wool"),
  B("esoph", "cbind(ncases, ncontrols) ~ agegp + unclass(tobgp) + alcgp",
    "cbind(ncases, ncontrols) ~ I(agegp >= '55-64') * as.numeric(alcgp) + factor(tobgp, ordered = FALSE)"),
  G("npk", "yield ~ block + N * P * K", "yield ~ N:P:K - 1", "yield ~ (N + P):K + block"),
  G("CO2", "uptake ~ Type * Treatment * log(conc)", "uptake ~ Plant + I(1/conc)",
    "uptake ~ grepl('^Q', Plant) + tolower(substr(Plant, 3, 3)) + nchar(as.character(Treatment))"),
  G("trees", "log(Volume) ~ log(Girth) + offset(log(Height))", "Volume ~ I(Girth^2 * Height) - 1",
    "Volume ~ poly(Girth, deg = 4) + abs(Height - 75)"))

frames <- lapply(split(cases, sapply(cases, `[[`, "data")), function(own) as.data.frame(get(own[[1]]$data)))

# Rows that the fit has not seen: each measurement moved off its value, some past the range.
moved <- function(d) {
  d <- d[round(seq(1, nrow(d), length.out = 5)), ]
  measured <- intersect(names(d), c("Wind", "Temp", "Solar.R", "Petal.Length", "Girth", "conc", "qsec"))
  d[measured] <- lapply(d[measured], function(x) x * c(0.5, 0.9, 1, 1.1, 1.6))
  d
}

fit <- function(case) {
  d <- frames[[case$data]]
  f <- as.formula(case$formula)
  m <- suppressWarnings(if (case$family == "gaussian") lm(f, d, na.action = na.exclude) else
    glm(f, case$family, d, na.action = na.exclude, control = glm.control(1e-12, 100)))
  # R computes a summary such as mean(x) afresh from new rows; bavamio keeps the fit's.
  relearns <- grepl("cut\\(|median|mean|ave\\(|[Ic]\\(scale|as.numeric\\(factor|reorder|relevel", case$formula)
  new <- if (!relearns && !anyNA(coef(m))) tryCatch(
    I(as.vector(suppressWarnings(predict(m, moved(d))))), error = function(e) NULL)
  c(case, list(nobs = nobs(m), coef = I(as.vector(coef(m))), fitted = I(as.vector(fitted(m)))),
    if (!is.null(new)) list(predicted = new))
}
describe <- function(d) list(
  columns = as.list(d), new = as.list(moved(d)),
  levels = lapply(Filter(is.factor, d), levels), ordered = I(names(Filter(is.ordered, d))))

lines <- function(items) paste(sapply(items, toJSON, auto_unbox = TRUE, digits = I(11), na = "null"), collapse = ",\n")
named <- Map(function(name, d) c(list(name = name), describe(d)), names(frames), frames)
writeLines(c(sprintf('{"r_version": "%s",', R.version.string), '"data": [', lines(named), '], "cases": [',
             lines(lapply(cases, fit)), "]}"), "datasets.json")
cat(length(cases), "cases\n")
