# The situations in which a tree's error control, or its silence, may mislead.
cautions <- function(settings, root, cohort) {
  n_covariates <- length(cohort$covariates)
  summary <- root$summary
  rarer <- if (is.null(settings$treatment)) Inf else rarer_count(cohort)
  c(
    nothing_tested = if (any(root$stop_reason %in% c("too_small", "no_cut"))) {
      sprintf(
        paste(
          "nothing was tested: no covariate can divide the %s into two usable groups of",
          "min_leaf=%.0f or more. Use more data or a smaller min_leaf."
        ),
        counted(summary$n, "row"), settings$min_leaf
      )
    },
    nothing_tested = if (identical(root$stop_reason, "no_weight")) {
      sprintf(
        paste(
          "nothing was tested: the metric's weights add up to %.3g and %.3g, and both must be",
          "positive. Use more data or another metric."
        ),
        summary$sum_a, summary$sum_b
      )
    },
    pairs_limited = if (is_scan(settings) && n_covariates > limits$paired &&
                          settings$max_depth > 1) {
      paste(
        "each of the", with_commas(n_covariates), "covariates was searched alone, but only the",
        "first", limits$paired, "in pairs, whatever the outcomes. List those that matter most",
        "first."
      )
    },
    few_events = if (rarer < least_untreated_events && nrow(root$tests) &&
                       metric_of(settings)$uses_outcome) {
      paste0(
        "the untreated rows have only ", rarer, " of the rarer outcome",
        if (length(settings$cluster)) paste(", counting each", unit_name(settings$cluster), "once"),
        ". With so few, false splits can be more common than alpha: confirm any subgroup on ",
        "held-out data."
      )
    },
    few_clusters_notice(settings, cohort)
  )
}

few_clusters_notice <- function(settings, cohort) {
  sizes <- totals(cohort$sampling$weight, cohort$sampling$unit)
  if (is.null(settings$cluster) || effective_count(sizes) >= 20) return(NULL)
  c(few_clusters = paste(
    "the", counted(length(sizes), unit_name(settings$cluster)), "of", quoted(settings$cluster),
    "count as", with_commas(effective_count(sizes)), "of equal size. With fewer than 20, real",
    "differences are easily missed, and p-values and intervals are rough."
  ))
}

least_untreated_events <- 50 # with fewer, an outcome model is mostly noise

# The untreated units that have the rarer outcome.
rarer_count <- function(cohort) {
  units <- function(y) unique(cohort$sampling$unit[cohort$treatment == 0 & cohort$outcome == y])
  min(lengths(lapply(0:1, units)))
}

# What suggests that a score is not what it was taken for.
score_notices <- function(name, score, performance) {
  subject <- paste("score column", quoted(name))
  certain <- sum(score %in% 0:1)
  c(
    reversed_score = if (isTRUE(performance$auc$upper < 0.499)) {
      paste0(
        subject, " is lower in patients with the event (AUC ",
        sprintf("%.2f", performance$auc$estimate), "). It may be the chance of no event, or the ",
        "outcome may be coded the other way round: check both."
      )
    },
    labels_as_score = if (certain == length(score)) {
      paste(
        subject, "holds only 0 and 1, like predicted classes. Those suit a metric with a",
        "threshold; calibration and the AUC need the predicted risks."
      )
    },
    certain_scores = if (certain && certain < length(score) && is_risk(score)) {
      paste0(
        subject, " is exactly 0 or 1 in ", counted(certain, "row"), ". Such scores have no log ",
        "odds, so the calibration intercept and slope leave them out; all else uses them."
      )
    }
  )
}

leaf_cautions <- function(tree) {
  vapply(leaves_of(tree), function(node) leaf_caution(tree, node$summary), "")
}

# Why a subgroup's estimate should not be taken at its word, or "".
leaf_caution <- function(tree, summary) {
  metric <- metric_of(tree$settings)
  if (metric$uses_flag && denominator_of(summary) > 0 && denominator_of(summary) < 10) {
    return(paste("too few", metric$counts, "to rely on"))
  }
  if (isTRUE(summary$n_clusters < 10)) {
    return(paste0("too few ", unit_name(tree$settings$cluster), "s to rely on"))
  }
  remedy <- heavy_rows_remedy(tree$settings)
  value <- if (metric$is_gap) summary$observed else ratio_of(summary)
  if (!metric$is_proportion || is.na(value) || !nzchar(remedy)) return("")
  dominated <- (summary$max_e2 %||% 0) > max(9, summary$sum_e2 / 2)
  if (value >= -1e-9 && value <= 1 + 1e-9 && !dominated) return("")
  paste("the work of a few heavily weighted rows;", remedy)
}
