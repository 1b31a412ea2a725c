# Times one of the R methods on each cohort in a file, for benchmarks/speed.py.
# Usage: Rscript peers.R METHOD FILE RESAMPLES DEPTH. Prints the seconds and leaves of each cohort.
suppressPackageStartupMessages(library(utree))
arguments <- commandArgs(TRUE)
method <- arguments[1]
cohorts <- read.csv(arguments[2])
resamples <- as.integer(arguments[3])
depth <- as.integer(arguments[4])
covariates <- grep("^z", names(cohorts), value = TRUE)
treatment <- if ("treatment" %in% names(cohorts)) "treatment"

untreated_outcome <- function(data) {
  if (is.null(treatment)) return(data$outcome)
  propensity <- fitted(glm(reformulate(covariates, "treatment"), binomial, data))
  model <- glm(reformulate(covariates, "outcome"), binomial, data[data$treatment == 0, ])
  risk <- predict(model, data, type = "response")
  risk + (1 - data$treatment) / (1 - propensity) * (data$outcome - risk)
}

grow <- function(data) {
  if (method == "reference") {
    return(utree(reformulate(covariates, "outcome"), data,
      score = "score", treatment = treatment, n_resamples = resamples, max_depth = depth
    ))
  }
  data$residual <- untreated_outcome(data) - data$score
  control <- ctree_control(
    testtype = c("Bonferroni", if (method == "monte_carlo") "MonteCarlo"),
    nresample = resamples, maxdepth = depth, minbucket = 50, minsplit = 100
  )
  ctree(reformulate(covariates, "residual"), data, control = control)
}

set.seed(0)
for (data in split(cohorts, cohorts$cohort)) {
  seconds <- system.time(tree <- suppressWarnings(grow(data)), gcFirst = FALSE)[["elapsed"]]
  cat(seconds, width(tree), "\n")
}
