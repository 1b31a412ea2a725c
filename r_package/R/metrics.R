#' A metric of your own
#'
#' The metric's value in a subgroup is `sum(g_a(y, score)) / sum(g_b(y, score))`.
#'
#' @param g_a,g_b Functions of the outcomes and the scores that return one weight for each row.
#'   With a treatment they receive pseudo-outcomes, and so must be linear in the outcome.
#' @param name The label used in print and in plots.
#' @param better `"lower"` or `"higher"`, if one way is better. Only then are subgroups ranked.
#' @return An object for the `metric` argument of [utree()].
#' @examples
#' brier <- utree_metric(function(y, s) y * (1 - 2 * s) + s^2, function(y, s) 1, "Brier score")
#' set.seed(1)
#' utree(y0 ~ z1 + z9, utree_simulate(500), score = "score", metric = brier, max_depth = 1)
#' @export
utree_metric <- function(g_a, g_b, name = "custom metric", better = NULL) {
  if (!is.function(g_a) || !is.function(g_b) || !is_text(name)) {
    refuse(
      "utree_metric needs two functions of (outcome, score) and a text name, as in ",
      "utree_metric(function(y, s) y, function(y, s) s, 'O/E')."
    )
  }
  sign <- if (is.null(better)) 0 else
    c(lower = -1, higher = 1)[[check_choice(better, "better", c("lower", "higher"))]]
  structure(list(g_a = g_a, g_b = g_b, name = as_utf8(name), better = sign), class = "utree_metric")
}

# Every metric, with all that sets it apart.
#   a, b           its weights, from the outcome and the flag, or the score if not `uses_flag`
#   meanings       what a value below, and above, the centre means for patients
#   counts         what b counts
#   better         the sign of a change for the better, if there is one
#   variance       a row's working variance from its score; without it, that is |b|
#   is_gap         it is reported as observed less expected risk
#   is_proportion  it is shown in percent
definition <- function(label, short, a, b, meanings, better = 0, uses_flag = TRUE,
                       uses_outcome = TRUE, variance = NULL, is_gap = FALSE, is_proportion = TRUE,
                       counts = NULL) {
  as.list(environment())
}

metrics <- list(
  calibration = definition(
    "calibration", "observed", function(y, score) y, function(y, score) score,
    c("over-predicts", "under-predicts"),
    uses_flag = FALSE, variance = function(score) score * (1 - score), is_gap = TRUE
  ),
  tpr = definition(
    "true-positive rate", "TPR", function(y, flag) y * flag, function(y, flag) y,
    c("misses more events", "misses fewer events"), better = 1, counts = "events"
  ),
  fpr = definition(
    "false-positive rate", "FPR", function(y, flag) (1 - y) * flag, function(y, flag) 1 - y,
    c("raises fewer false alarms", "raises more false alarms"), better = -1, counts = "non-events"
  ),
  precision = definition(
    "precision", "precision", function(y, flag) y * flag, function(y, flag) flag,
    c("flags are wrong more often", "flags are right more often"), better = 1, counts = "flags"
  ),
  npv = definition(
    "negative predictive value", "NPV",
    function(y, flag) (1 - y) * (1 - flag), function(y, flag) 1 - flag,
    c("all-clears are wrong more often", "all-clears are right more often"), better = 1,
    counts = "all-clears"
  ),
  selection_rate = definition(
    "selection rate", "flagged", function(y, flag) flag, function(y, flag) 1,
    c("flags fewer patients", "flags more patients"), uses_outcome = FALSE, counts = "rows"
  ),
  custom = definition(
    "custom metric", "value", NULL, NULL, c("lower", "higher"),
    uses_flag = FALSE, is_proportion = FALSE
  )
)

is_custom <- function(metric) inherits(metric, "utree_metric")

define <- function(metric) {
  if (!is_custom(metric)) return(metrics[[metric]])
  own <- list(label = metric$name, a = metric$g_a, b = metric$g_b, better = metric$better %||% 0)
  utils::modifyList(metrics$custom, own)
}

metric_of <- function(settings) {
  metric <- metrics[[settings$metric]]
  if (any(nzchar(settings$metric_name))) metric$label <- settings$metric_name
  if (settings$metric == "custom") metric$better <- settings$metric_better
  metric
}

check_metric <- function(metric, threshold) {
  if (!is_custom(metric)) check_choice(metric, "metric", setdiff(names(metrics), "custom"))
  uses_flag <- define(metric)$uses_flag
  if (uses_flag && is.null(threshold)) {
    refuse(
      "metric ", quoted(metric), " needs a threshold. Give the score above which a patient is ",
      "flagged, with threshold=."
    )
  }
  if (!uses_flag && !is.null(threshold)) {
    refuse(
      "threshold has no effect on calibration or on a metric of your own. Leave it out, or choose ",
      "a metric that uses it: ", toString(names(metrics)[pluck(metrics, "uses_flag", NA)]), "."
    )
  }
  if (!uses_flag) return(NULL)
  as_numbers(must_be(is_number(threshold), threshold, "threshold", "a finite number"))
}

ratio_of <- function(summary) if (summary$sum_b > 0) summary$sum_a / summary$sum_b else NA_real_

estimate_of <- function(tree, summary) {
  if (metric_of(tree$settings)$is_gap) summary$observed - summary$expected else
    ratio_of(summary)
}

relative_of <- function(tree, summary) {
  overall <- tree$cohort$overall
  estimate <- estimate_of(tree, summary)
  relative <- if (metric_of(tree$settings)$is_gap) 100 * estimate / overall$expected else
    100 * (estimate / ratio_of(overall) - 1)
  if (is.finite(relative)) relative else NA_real_
}

# The leaves by how badly the model does: by the size of the difference if no way is better.
# Unreliable estimates come last.
worst_first <- function(tree) {
  leaves <- leaves_of(tree)
  relative <- pluck(leaves, "relative", 0)
  better <- metric_of(tree$settings)$better
  unreliable <- nzchar(leaf_cautions(tree)) | is.na(relative)
  leaves[order(unreliable, if (better) better * relative else -abs(relative))]
}
