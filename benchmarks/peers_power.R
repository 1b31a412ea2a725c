# For benchmarks/power.py: the adjusted p-values of glmtree's and ctree's root, for each cohort.
suppressPackageStartupMessages(library(partykit))
cohorts <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
covariates <- paste(setdiff(names(cohorts), c("y", "risk", "cohort")), collapse = " + ")
never <- 1e-300 # as alpha: the tests are kept, and no time goes into finding a cut

for (data in split(cohorts, cohorts$cohort)) {
  data$residual <- data$y - data$risk
  conditional <- ctree(as.formula(paste("residual ~", covariates)), data,
    control = ctree_control(alpha = never, minbucket = 50)
  )
  if (!is.null(data$lab)) { # glmtree would drop the rows that lack it
    data$lab[is.na(data$lab)] <- min(data$lab, na.rm = TRUE) - 1
  }
  data$log_odds <- qlogis(data$risk)
  model <- glmtree(as.formula(paste("y ~ log_odds |", covariates)), data,
    family = binomial, alpha = never, minsize = 50, maxdepth = 2
  )
  cat(
    min(info_node(node_party(model))$test["p.value", ], na.rm = TRUE),
    info_node(node_party(conditional))$p.value, "\n"
  )
}
