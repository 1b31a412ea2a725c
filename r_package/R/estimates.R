# A subgroup's interval and test, where it was chosen without these rows' outcomes.

# What every subgroup's estimate needs of a cohort. `x` holds the scores, or their flags.
estimator_of <- function(metric, x, cohort, outcome, support) {
  sampling <- cohort$sampling
  weights <- weigh(metric, x, outcome, sampling)
  without_event <- weight_pair(metric, 0, x)
  step <- weight_pair(metric, 1, x) - without_event
  ones <- rep(1, length(x))
  estimator <- list(
    metric = metric, sampling = sampling, weights = weights, step = step,
    stretch = if ("stretch" %in% colnames(weights)) weights[, "stretch"] else ones,
    sizes = if (metric$is_gap) sampling$weight else weights[, "b"],
    numerator = weights[, "a"] - metric$is_gap * weights[, "b"],
    support = if (any(step != 0)) support, inflation = ones, relevance = ones
  )
  if (!is.null(outcome$inflation) && any(step != 0)) {
    risk <- pmin(pmax(outcome$untreated_risk, 1e-6), 1 - 1e-6)
    added <- (outcome$inflation - 1) * ones
    if (any(step[, "b"] != 0)) { # the variance of the flag is there with or without adjustment
      estimator$relevance <- without_event[, "b"] + risk * step[, "b"]
      added <- added * risk * (1 - risk) / pmax(abs(estimator$relevance), 1e-6)
    } else {
      estimator$relevance <- risk * (1 - risk) * (step[, "a"] != 0)
    }
    estimator$inflation <- 1 + added
  }
  estimator$df <- cluster_df(sampling, estimator$sizes)
  estimator$design_effect <- design_effect(estimator)
  estimator
}

residuals_in <- function(estimator, rows) {
  numerator <- estimator$numerator[rows]
  sizes <- estimator$sizes[rows]
  (numerator - sum(numerator) / sum(sizes) * sizes) * estimator$stretch[rows]
}

# The mean of the weights, weighted by themselves.
typical_weight <- function(weights) sum(weights^2) / sum(weights)

# The whole cohort's variance, over that of as many independent, equally weighted rows.
design_effect <- function(estimator) {
  sampling <- estimator$sampling
  if (!(sampling$is_clustered || sampling$is_weighted) || sum(estimator$sizes) <= 0) return(1)
  e <- residuals_in(estimator, seq_along(sampling$unit))
  simple <- sum(e^2 / sampling$weight)
  if (simple > 1e-12) sum(totals(e, sampling$unit)^2) / simple else
    typical_weight(totals(sampling$weight, sampling$unit))
}

# Each unit's total, with 0 for those outside the rows. A cluster's is corrected for its leverage.
unit_totals <- function(estimator, rows, residuals, sizes) {
  sampling <- estimator$sampling
  unit <- sampling$unit[rows]
  sums <- totals(residuals, unit)
  if (sampling$is_clustered) {
    size <- abs(totals(sizes, unit))
    sums <- sums / sqrt(pmax(1 - size / sum(size), 0.01))
  }
  replace(numeric(max(sampling$unit)), sort(unique(unit)), sums)
}

# The sums of these rows, or NULL if they do not define the metric.
subgroup_sums <- function(estimator, rows) {
  size <- sum(estimator$sizes[rows])
  if (size <= 0) return(NULL)
  sampling <- estimator$sampling
  by_unit <- unit_totals(estimator, rows, residuals_in(estimator, rows), estimator$sizes[rows])
  sums <- colSums(estimator$weights[rows, c("a", "b"), drop = FALSE])
  value <- sums[["a"]] / size

  # With few events the residuals say little, so the design effect is drawn towards the predicted.
  inflation <- stats::weighted.mean(estimator$inflation[rows], estimator$relevance[rows] + 1e-300)
  design <- estimator$design_effect * typical_weight(sampling$weight[rows]) /
    typical_weight(sampling$weight)
  pseudo_events <- (2 + 10 * (inflation - 1)) * design
  binomial <- size * max(0, value * (1 - value))
  effect <- (sum(by_unit^2) + pseudo_events * inflation * design) / (binomial + pseudo_events)

  df <- cluster_df(sampling, estimator$sizes, rows)
  if (estimator$metric$is_proportion && df >= 1 && df < estimator$df) { # Satterthwaite's
    own <- (binomial / (binomial + pseudo_events))^2
    df <- 1 / (own / df + (1 - own) / estimator$df)
  }
  is_one_cluster <- sampling$is_clustered && length(unique(sampling$unit[rows])) == 1
  list(
    rows = rows, sum_a = sums[["a"]], sum_b = sums[["b"]], size = size, value = value,
    by_unit = by_unit, effect = effect, df = df,
    caveat = if (is_one_cluster) list(cause = "one_cluster", is_decisive = TRUE) else
      extrapolation(estimator$support, rows)
  )
}

event_step <- function(estimator, rows, ratio) {
  estimator$step[rows, "a"] - ratio * estimator$step[rows, "b"]
}

# The change in sum(a - ratio b) if the risk that only the outcome model gives were doubled.
model_shift <- function(estimator, group, ratio) {
  weight <- estimator$sampling$weight[group$rows]
  sum(weight * (group$caveat$risk %||% 0) * event_step(estimator, group$rows, ratio))
}

# Of sum(a - ratio b), with two pseudo-events so that having none does not make it 0.
ratio_variance <- function(estimator, group, ratio) {
  rows <- group$rows
  b <- estimator$weights[rows, "b"]
  residuals <- (estimator$weights[rows, "a"] - ratio * b) * estimator$stretch[rows]
  per_event <- mean(event_step(estimator, rows, ratio)^2 * estimator$inflation[rows])
  sum(unit_totals(estimator, rows, residuals, b)^2) + 2 * estimator$design_effect^2 * per_event
}

# The estimate, with the `margins` of its 95% interval below and above, by sampling alone, and the
# `limits` that also allow for any caveat. For calibration it is observed less expected.
estimate_in <- function(estimator, group) {
  none <- c(NA_real_, NA_real_)
  if (is.null(group)) return(list(value = NA_real_, margins = none, limits = none, shift = 0))
  metric <- estimator$metric
  value <- group$value
  t <- if (group$df < 0.5) NA_real_ else stats::qt(0.975, group$df)
  if (metric$is_proportion) {
    limits <- wilson(value, t^2 * group$effect / group$size)
  } else {
    half <- t * sqrt(ratio_variance(estimator, group, value)) / group$size
    limits <- if (isTRUE(half > 0) && length(group$rows) > 1) value + c(-half, half) else none
  }
  if (isTRUE(group$caveat$is_decisive)) limits <- none
  margins <- abs(limits - value)
  shift <- stats::qnorm(0.975) * model_shift(estimator, group, value) / group$size
  bounds <- if (metric$is_proportion) 0:1 else c(-Inf, Inf)
  widened <- value + c(-1, 1) * sqrt(margins^2 + shift^2)
  limits <- c(
    max(widened[1], min(bounds[1], limits[1])), min(widened[2], max(bounds[2], limits[2]))
  )
  expected <- metric$is_gap * group$sum_b / group$size
  list(value = value - expected, margins = margins, limits = limits - expected, shift = shift)
}

# `k` is the squared critical value over the effective size. The interval holds the value.
wilson <- function(value, k) {
  p <- min(1, max(0, value))
  limits <- (p + k / 2 + c(-1, 1) * sqrt(k * p * (1 - p) + k^2 / 4)) / (1 + k)
  c(min(max(limits[1], 0), value), max(min(limits[2], 1), value))
}

# The first less the second, with an interval made from their two: Zou and Donner's MOVER.
difference_of <- function(estimator, groups) {
  first <- estimate_in(estimator, groups[[1]])
  second <- estimate_in(estimator, groups[[2]])
  scale <- sqrt(sum(groups[[1]]$by_unit^2) * sum(groups[[2]]$by_unit^2))
  shared <- sum(groups[[1]]$by_unit * groups[[2]]$by_unit)
  correlation <- if (scale > 0) min(0.95, shared / scale) else 0
  x <- first$margins
  y <- rev(second$margins)
  half <- sqrt(x^2 + y^2 - 2 * correlation * x * y + (first$shift - second$shift)^2)
  first$value - second$value + c(0, -half[1], half[2])
}

# The two-sided p-value that sum(a) / sum(b) is the same in two subgroups.
same_ratio_p <- function(estimator, groups) {
  can_test <- function(x) !is.null(x) && x$sum_b > 0 && !isTRUE(x$caveat$is_decisive)
  if (!all(vapply(groups, can_test, NA))) return(NA_real_)
  sum_b <- pluck(groups, "sum_b", 0)
  ratio <- sum(pluck(groups, "sum_a", 0)) / sum(sum_b)
  factors <- rev(sum_b) / sum(sum_b)
  shift <- -diff(factors * vapply(groups, model_shift, 0, estimator = estimator, ratio = ratio))

  # Clusters that span both groups lower the variance of their difference.
  first <- factors[1] * groups[[1]]$by_unit
  second <- factors[2] * groups[[2]]$by_unit
  apart <- sum(first^2 + second^2)
  shared <- if (apart > 0) max(0.05, 1 - 2 * sum(first * second) / apart) else 1

  if (estimator$metric$is_proportion) {
    size <- pluck(groups, "size", 0)
    null <- pmin(pmax(ratio * sum_b / size, 1e-9), 1 - 1e-9)
    variances <- shared * pluck(groups, "effect", 0) * size * null * (1 - null)
    n <- null * (1 - null) * size^2 / (sum(factors^2 * variances) + shift^2)
    tails <- mapply(mid_p, n * pmin(1, pmax(0, pluck(groups, "value", 0))), n, null)
    p <- max(tails[variances <= min(variances) * (1 + 1e-9)])
  } else {
    variances <- vapply(groups, ratio_variance, 0, estimator = estimator, ratio = ratio)
    error <- sqrt(shared * sum(factors^2 * variances) + shift^2)
    excess <- abs(groups[[1]]$sum_a - ratio * sum_b[1])
    p <- if (any(variances > 0)) 2 * stats::pnorm(-excess / error) else 1
  }
  df <- min(pluck(groups, "df", 0))
  if (df < 0.5) NA_real_ else if (is.finite(df)) {
    2 * stats::pt(stats::qnorm(max(p, 1e-300) / 2), df)
  } else {
    p
  }
}

# For `x` of `n`, neither of which need be whole.
mid_p <- function(x, n, chance) {
  tail <- function(x, chance) {
    at_least <- if (x > 0) stats::pbeta(chance, x, n - x + 1) else 1
    at_least + if (x < n) stats::pbeta(chance, x + 1, n - x) else 0
  }
  min(1, tail(x, chance), tail(n - x, 1 - chance))
}

# The plain sandwich estimate, as in the survey package.
sandwich_error <- function(estimator, group) {
  unit <- estimator$sampling$unit
  n <- length(unique(unit))
  if (is.null(group) || n < 2) return(NA_real_)
  sums <- totals(residuals_in(estimator, group$rows), unit[group$rows])
  sandwich_se(sums, n) / group$size
}
