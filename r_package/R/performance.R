# What is reported beside the tree: model-wide performance, and the power of the root's test.

# Whether scores can be probabilities, and are not points or log odds.
is_risk <- function(score) all(score >= 0 & score <= 1)

# AUC with DeLong's interval, and logistic recalibration with Wald's.
model_performance <- function(y, score) {
  result <- list(auc = NULL, intercept = NULL, slope = NULL)
  if (min(sum(y), sum(1 - y)) < 2) return(result)
  interval <- function(estimate, error, low = -Inf, high = Inf) {
    margin <- stats::qnorm(0.975) * error
    list(
      estimate = estimate, lower = max(low, estimate - margin), upper = min(high, estimate + margin)
    )
  }
  ranks <- rank(score)
  placements <- function(own) (ranks[own] - rank(score[own])) / sum(!own)
  cases <- placements(y == 1)
  controls <- placements(y == 0)
  error <- sqrt(stats::var(cases) / length(cases) + stats::var(controls) / length(controls))
  result$auc <- interval(mean(cases), error, 0, 1)

  inside <- score > 0 & score < 1 # 0 and 1 have no log odds
  if (!is_risk(score) || min(sum(y[inside]), sum(1 - y[inside])) < 2) return(result)
  model <- logistic(cbind(1, stats::qlogis(score[inside])), y[inside])
  if (!model$separated && model$fit$rank == 2) {
    errors <- sqrt(diag(chol2inv(model$fit$R)))
    result[c("intercept", "slope")] <- Map(interval, unname(model$fit$coefficients), errors)
  }
  result
}

# The gap in sum(a) / sum(b) between a yes/no subgroup with `share` of the cohort and the rest that
# the root splits on with 80% power. Its standardised statistic is normal, and the test rejects when
# few enough resamples exceed it.
detectable_gap <- function(tree, share) {
  tests <- tree$nodes[[1]]$tests
  summary <- tree$nodes[[1]]$summary
  if (share * summary$n < tree$settings$min_leaf) return(NA_real_)
  if (!nrow(tests) || summary$sum_e2 <= 0 || summary$sum_b <= 0) return(NA_real_)
  draws <- max(tests$n_draws)
  allowed <- floor(tree$settings$alpha * (draws + 1) / nrow(tests) + 1e-9) - 1
  noise <- seq(-7, 7, by = 0.05)
  excess_power <- function(shift) {
    rejects <- stats::pbinom(allowed, draws, 2 * stats::pnorm(-abs(noise + shift)))
    stats::weighted.mean(rejects, stats::dnorm(noise)) - 0.8
  }
  if (excess_power(0) >= 0 || excess_power(20) <= 0) return(NA_real_)
  shift <- stats::uniroot(excess_power, c(0, 20), tol = 1e-10)$root
  gap <- shift * sqrt(summary$sum_e2 / (share * (1 - share))) / summary$sum_b
  metric <- metric_of(tree$settings)
  in_risk <- if (metric$is_gap) gap * summary$expected else gap
  if (metric$is_proportion && in_risk >= 1) NA_real_ else gap
}
