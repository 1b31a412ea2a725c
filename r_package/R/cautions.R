# The situations in which a tree's error control, or its silence, may mislead.
cautions <- function(settings, root, overlap) {
  summary <- root$summary
  rarer <- min(overlap$untreated_events, overlap$n_untreated - overlap$untreated_events, Inf)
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
    few_events = if (rarer < 50 && nrow(root$tests) && metric_of(settings)$uses_outcome) {
      paste(
        "the untreated rows have only", rarer, "of the rarer outcome. With so few, false splits",
        "can be more common than alpha: confirm any subgroup on held-out data."
      )
    }
  )
}
