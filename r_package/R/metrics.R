#' A metric of your own
#'
#' The metric's value in a subgroup is `sum(g_a(y, score)) / sum(g_b(y, score))`.
#'
#' @param g_a,g_b Functions of the outcomes and the scores that return one weight for each row.
#'   With a treatment they receive pseudo-outcomes, and so must be linear in the outcome.
#' @param name The label used in print and in plots.
#' @return An object for the `metric` argument of [utree()].
#' @examples
#' brier <- utree_metric(function(y, s) y * (1 - 2 * s) + s^2, function(y, s) 1, "Brier score")
#' set.seed(1)
#' utree(y0 ~ z1 + z9, utree_simulate(500), score = "score", metric = brier, max_depth = 1)
#' @export
utree_metric <- function(g_a, g_b, name = "custom metric") {
  if (!is.function(g_a) || !is.function(g_b) || !is_text(name)) {
    refuse(
      "utree_metric needs two functions of (outcome, score) and a text name, as in ",
      "utree_metric(function(y, s) y, function(y, s) s, 'O/E')."
    )
  }
  structure(list(g_a = g_a, g_b = g_b, name = as_utf8(name)), class = "utree_metric")
}

threshold_metrics <- c("tpr", "fpr", "precision", "npv", "selection_rate")

is_custom <- function(metric) inherits(metric, "utree_metric")

check_metric <- function(metric, threshold) {
  if (!is_custom(metric)) check_choice(metric, "metric", c("calibration", threshold_metrics))
  needs_threshold <- !is_custom(metric) && metric != "calibration"
  if (needs_threshold && is.null(threshold)) {
    refuse(
      "metric ", quoted(metric), " needs a threshold. Give the score above which a patient is ",
      "flagged, with threshold=."
    )
  }
  if (!needs_threshold && !is.null(threshold)) {
    refuse(
      "threshold has no effect on calibration or on a metric of your own. Leave it out, or ",
      "choose a metric that uses it: ", toString(threshold_metrics), "."
    )
  }
  if (needs_threshold) check_fraction(threshold, "threshold", closed = TRUE)
}

# The weights a and b of each row.
weight_pair <- function(metric, threshold, y, score) {
  if (is_custom(metric)) {
    own <- function(part) own_weights(metric, part, y, score)
    return(cbind(a = own("g_a"), b = own("g_b")))
  }
  flag <- as.double(score > threshold)
  switch(metric,
    calibration = cbind(a = y, b = score),
    tpr = cbind(a = y * flag, b = y),
    fpr = cbind(a = (1 - y) * flag, b = 1 - y),
    precision = cbind(a = y * flag, b = flag),
    npv = cbind(a = (1 - y) * (1 - flag), b = 1 - flag),
    selection_rate = cbind(a = flag, b = 1)
  )
}

own_weights <- function(metric, part, y, score) {
  weights <- metric[[part]](y, score)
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

# Each row's weights, with the noise level and the scale that the stratified null gives it.
weigh <- function(metric, threshold, y, score, propensity = NULL) {
  pair <- weight_pair(metric, threshold, y, score)
  noise <- if (identical(metric, "calibration")) score * (1 - score) else abs(pair[, "b"])
  scale <- 1
  if (!is.null(propensity)) {
    without_event <- weight_pair(metric, threshold, rep(0, length(y)), score)
    effect <- weight_pair(metric, threshold, rep(1, length(y)), score) - without_event
    linear <- without_event + y * effect
    for (part in c("g_a", "g_b")[colSums(abs(pair - linear) > 1e-8 * (1 + abs(linear))) > 0]) {
      refuse(
        "the metric's ", part, " is not linear in the outcome, so pseudo-outcomes would bias it. ",
        "Write it as y * ", part, "(1, score) + (1 - y) * ", part, "(0, score), which is the same ",
        "for outcomes of 0 and 1."
      )
    }
    inflation <- pmin(1 / (1 - propensity), 100)
    if (any(effect[, "b"] != 0)) {
      noise <- noise * inflation
    } else if (any(effect[, "a"] != 0)) {
      scale <- sqrt(inflation)
    }
  }
  cbind(pair, noise = noise, scale = scale)
}

summarise_rows <- function(y, score, a, b) {
  list(
    n = as.double(length(y)), observed = mean(y), expected = mean(score), sum_a = sum(a),
    sum_b = sum(b), sum_e2 = if (sum(b) > 0) sum((a - sum(a) / sum(b) * b)^2) else 0
  )
}

ratio_of <- function(summary) if (summary$sum_b > 0) summary$sum_a / summary$sum_b else NA_real_

estimate_of <- function(tree, summary) {
  if (tree$settings$metric == "calibration") summary$observed - summary$expected else
    ratio_of(summary)
}

relative_of <- function(tree, summary) {
  overall <- tree$cohort$overall
  estimate <- estimate_of(tree, summary)
  relative <- if (tree$settings$metric == "calibration") 100 * estimate / overall$expected else
    100 * (estimate / ratio_of(overall) - 1)
  if (is.finite(relative)) relative else NA_real_
}
