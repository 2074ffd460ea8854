# R's survival curves, concordances and Schoenfeld residuals, on the survival package's own data.
# Run here, as `Rscript make_survival.R`.
library(survival)
cancer$w <- 1 + (seq_len(nrow(cancer)) %% 3) / 2
cases <- list(
  list(data = "cancer", formula = "Surv(time, status) ~ age + sex + wt.loss", ties = "efron"),
  list(data = "cancer", formula = "Surv(time, status) ~ age + ph.ecog + strata(sex)",
       ties = "efron", weights = "w"),
  list(data = "veteran", formula = "Surv(time, status) ~ karno + trt + offset(age / 100)",
       ties = "breslow"),
  list(data = "heart", formula = "Surv(start, stop, event) ~ age + year + strata(surgery)",
       ties = "efron")
)
found <- lapply(cases, function(case) {
  data <- get(case$data)
  data$weight <- if (is.null(case$weights)) 1 else data[[case$weights]]
  fit <- coxph(as.formula(case$formula), data, weights = weight, ties = case$ties, robust = FALSE,
               model = TRUE, control = coxph.control(eps = 1e-11))
  rows <- c(2, 7, 40)
  times <- c(1, 30, 105, 400, 800)
  part <- function(name) t(sapply(rows, function(row) {
    curve <- survfit(fit, data[row, ], conf.type = "log-log", conf.int = 0.9)
    values <- summary(curve, times = times, extend = TRUE)[[name]]
    ifelse(is.na(values), 1, values)  # before the first event
  }))
  scaled <- residuals(fit, "scaledsch")
  c(case, list(rows = rows - 1, times = times, curves = part("surv"),
               lower = part("lower"), upper = part("upper"),
               concordance = concordance(fit)$concordance,
               schoenfeld = unname(apply(scaled, 2, function(r) head(sort(r), 5)))))
})
writeLines(jsonlite::toJSON(found, auto_unbox = TRUE, digits = 10), "survival.json")
