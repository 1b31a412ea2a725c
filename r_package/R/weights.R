# A metric's two weights for each row, and how noisy the row is.
# `x` holds the scores, or their flags for a metric that uses those.

scores_for <- function(score, threshold, inclusive = FALSE) {
  if (is.null(threshold)) score else as.double(score > threshold | inclusive & score == threshold)
}

weight_pair <- function(metric, y, x) {
  y <- rep_len(y, length(x))
  cbind(a = checked_weights(metric, "g_a", y, x), b = checked_weights(metric, "g_b", y, x))
}

checked_weights <- function(metric, part, y, score) {
  weights <- metric[[sub("g_", "", part)]](y, score)
  if (!(is.numeric(weights) || is.logical(weights)) || !length(weights) %in% c(1, length(y))) {
    refuse(
      "the metric's ", part, " must return one number for each of the ", counted(length(y), "row"),
      ", but returns ", described(weights), "."
    )
  }
  weights <- rep_len(as.double(weights), length(y))
  for (i in which(!is.finite(weights))) {
    refuse(
      "the metric's ", part,
      sprintf(" gives %g for outcome %g and score %g", weights[i], y[i], score[i]),
      ". Make it return a finite weight for every row."
    )
  }
  weights
}

# Each row's weights, with the working variance and the scale that the stratified null gives it.
weigh <- function(metric, x, outcome, sampling = list(weight = 1, scale = 1)) {
  pair <- weight_pair(metric, outcome$values, x)
  variance <- working_variance(metric, x, pair)
  scale <- 1
  stretch <- NULL
  if (!is.null(outcome$inflation)) {
    without_event <- weight_pair(metric, 0, x)
    effect <- weight_pair(metric, 1, x) - without_event
    require_linear(pair, without_event + outcome$values * effect)
    if (any(effect[, "b"] != 0)) {
      variance <- if (isTRUE(sampling$is_clustered)) pair[, "b"]^2 else variance * outcome$inflation
    } else if (any(effect[, "a"] != 0)) {
      scale <- sqrt(outcome$inflation)
    }
    if (any(effect != 0)) stretch <- outcome$stretch
  }
  cbind(
    pair * sampling$weight, noise = variance, scale = scale * sampling$scale, stretch = stretch,
    cluster = if (isTRUE(sampling$is_clustered)) sampling$unit,
    weight = if (isTRUE(sampling$is_weighted)) sampling$weight
  )
}

working_variance <- function(metric, x, pair) {
  if (!is.null(metric$variance)) return(metric$variance(x))
  b <- pair[, "b"]
  if (metric$is_proportion) return(abs(b))
  without_event <- weight_pair(metric, 0, x)
  with_event <- weight_pair(metric, 1, x)
  if (all(c(without_event, with_event) %in% 0:1) || all(b == x) || sum(b) <= 0) return(abs(b))
  effect <- with_event - without_event
  if (all(effect[, "b"] == 0) && any(effect[, "a"] != 0)) return(effect[, "a"]^2 * x * (1 - x))
  (pair[, "a"] - sum(pair[, "a"]) / sum(b) * b)^2 # it is the score's, and no model gives it
}

require_linear <- function(pair, linear) {
  for (part in c("g_a", "g_b")[colSums(abs(pair - linear) > 1e-8 * (1 + abs(linear))) > 0]) {
    refuse(
      "the metric's ", part, " is not linear in the outcome, so pseudo-outcomes would bias it. ",
      "Write it as y * ", part, "(1, score) + (1 - y) * ", part, "(0, score), which is the same ",
      "for outcomes of 0 and 1."
    )
  }
}

summarise_rows <- function(rows, y, score, weights, sampling) {
  a <- weights[rows, "a"]
  b <- weights[rows, "b"]
  w <- sampling$weight[rows]
  e <- if (sum(b) > 0) a - sum(a) / sum(b) * b else 0 * a
  stretch <- if ("stretch" %in% colnames(weights)) weights[rows, "stretch"] else 1
  sums <- totals(e * stretch, sampling$unit[rows])
  list(
    n = as.double(length(rows)), observed = stats::weighted.mean(y[rows], w),
    expected = stats::weighted.mean(score[rows], w), sum_a = sum(a), sum_b = sum(b),
    sum_e2 = sum(sums^2), max_e2 = max(e^2),
    n_clusters = if (sampling$is_clustered) as.double(length(sums)),
    weighted = if (sampling$is_weighted) {
      list(total = sum(w), effective_n = effective_count(w), denominator = sum(b / w))
    }
  )
}

# The sum of b without sampling weights: how many rows the metric rests on.
denominator_of <- function(summary) summary$weighted$denominator %||% summary$sum_b
