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
  curves <- sapply(rows, function(row) {
    summary(survfit(fit, data[row, ]), times = times, extend = TRUE)$surv
  })
  scaled <- residuals(fit, "scaledsch")
  c(case, list(rows = rows - 1, times = times, curves = t(curves),
               concordance = concordance(fit)$concordance,
               schoenfeld = unname(apply(scaled, 2, function(r) head(sort(r), 5)))))
})
writeLines(jsonlite::toJSON(found, auto_unbox = TRUE, digits = 10), "survival.json")
