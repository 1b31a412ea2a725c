# What is reported beside the tree: model-wide performance, and the power of the root's test.

# Whether scores can be probabilities, and are not points or log odds.
is_risk <- function(score) all(score >= 0 & score <= 1)

# The AUC, and logistic recalibration. Independent, observed outcomes get DeLong's and Wald's
# intervals. Given a `sampling`, which pseudo-outcomes need too, they come from each unit's
# influence.
model_performance <- function(y, score, sampling = NULL) {
  if (min(sum(y), sum(1 - y)) < 2) return(list(auc = NULL, intercept = NULL, slope = NULL))
  area <- if (is.null(sampling)) delong(y, score) else weighted_auc(y, score, sampling)
  line <- logistic_line(y, score, sampling)
  list(auc = area, intercept = line$intercept, slope = line$slope)
}

# As in the paper, it is of the outcomes under the treatment that was given.
performance_of <- function(cohort, outcome, roles) {
  is_plain <- is.null(c(roles$cluster, roles$weights, roles$time))
  design <- if (!is_plain) c(cohort$sampling, list(stretch = outcome$stretch))
  model_performance(outcome$as_treated, cohort$score, design)
}

performance_table <- function(performance) {
  unknown <- list(estimate = NA_real_, lower = NA_real_, upper = NA_real_)
  measures <- c("auc", "intercept", "slope")
  rows <- lapply(measures, function(measure) data.frame(performance[[measure]] %||% unknown))
  `row.names<-`(do.call(rbind, rows), measures)
}

# The intercept and the slope on the log odds of the score, if the data can give them.
logistic_line <- function(y, score, sampling, weight = sampling$weight %||% rep(1, length(y))) {
  inside <- score > 0 & score < 1 # 0 and 1 have no log odds
  if (!is_risk(score) || min(sum(y[inside]), sum(1 - y[inside])) < 2) return(NULL)
  design <- cbind(1, ifelse(inside, stats::qlogis(score), 0))
  model <- logistic(design, y, inside, weight)
  if (model$separated || model$fit$rank < 2) return(NULL)
  inverse <- chol2inv(model$fit$R)
  influence <- design %*% inverse * (inside * weight * (y - model$risk))
  values <- unname(model$fit$coefficients)
  interval <- function(k) {
    margin <- stats::qnorm(0.975) * sqrt(inverse[k, k])
    if (is.null(sampling)) interval_around(values[k], margin) else
      sandwich_interval(values[k], influence[, k], sampling)
  }
  list(values = values, intercept = interval(1), slope = interval(2))
}

recalibration_of <- function(y, score, sampling, name) {
  values <- logistic_line(y, score, sampling)$values %||% refuse(
    "score column ", quoted(name), " cannot be recalibrated: it is constant, or separates the ",
    "outcomes, or events are too few. Leave recalibrate out."
  )
  list(intercept = values[1], slope = values[2])
}

# A review's curve, which only utree-py fits, may bend or start from points.
is_line <- function(line) !length(line$bends) && !isTRUE(line$is_points)

recalibrated <- function(score, line) {
  if (is.null(line)) return(score)
  is_points <- isTRUE(line$is_points)
  inside <- is_points | score > 0 & score < 1
  x <- if (is_points) score else stats::qlogis(score[inside])
  replace(score, inside, stats::plogis(broken_line(line, x)))
}

broken_line <- function(line, x) {
  found <- line$intercept + line$slope * x
  for (bend in line$bends) found <- found + bend$change * pmax(x - bend$at, 0)
  found
}

delong <- function(y, score) {
  ranks <- rank(score)
  placements <- function(own) (ranks[own] - rank(score[own])) / sum(!own)
  cases <- placements(y == 1)
  controls <- placements(y == 0)
  error <- sqrt(stats::var(cases) / length(cases) + stats::var(controls) / length(controls))
  interval_around(mean(cases), stats::qnorm(0.975) * error, 0, 1)
}

# Over all pairs of different rows, where each is a case by y and a control by 1 - y.
weighted_auc <- function(y, score, sampling) {
  case <- sampling$weight * y
  control <- sampling$weight * (1 - y)
  rank <- match(score, sort(unique(score)))
  below <- function(x) (cumsum(totals(x, rank)) - totals(x, rank) / 2)[rank] - x / 2
  pairs <- case * (sum(control) - control) + control * (sum(case) - case)
  wins <- case * below(control) + control * (sum(case) - case - below(case))
  value <- sum(wins) / sum(pairs)
  sandwich_interval(value, 2 * (wins - value * pairs) / sum(pairs), sampling, 0, 1)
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
  level <- tree$settings$alpha / nrow(tests)
  if (is_scan(tree$settings)) { # no Monte Carlo floor, and about half the share
    level <- level / 2
    draws <- 1e6
  }
  allowed <- floor(level * (draws + 1) + 1e-9) - 1
  z <- seq(-7, 7, by = 0.05)
  excess_power <- function(shift) {
    rejects <- stats::pbinom(allowed, draws, 2 * stats::pnorm(-abs(z + shift)))
    stats::weighted.mean(rejects, stats::dnorm(z)) - 0.8
  }
  if (excess_power(0) >= 0 || excess_power(20) <= 0) return(NA_real_)
  shift <- stats::uniroot(excess_power, c(0, 20), tol = 1e-10)$root
  gap <- shift * sqrt(summary$sum_e2 / (share * (1 - share))) / summary$sum_b
  metric <- metric_of(tree$settings)
  in_risk <- if (metric$is_gap) gap * summary$expected else gap
  if (metric$is_proportion && in_risk >= 1) NA_real_ else gap
}
