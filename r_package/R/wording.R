# The phrases and number formats of print and plot. They are word for word those of utree-py.

stop_reasons <- c(
  not_significant = "no evidence of further differences",
  max_depth = "the depth limit was reached",
  too_small = "too few rows to divide",
  no_weight = "the metric has nothing to compare here",
  no_cut = "no covariate has an admissible cut",
  pruned = "pruned",
  imported = "a leaf of the imported tree"
)

percent <- function(value) {
  decimals <- ifelse(value %in% 0 | is.na(value) | abs(value) >= 0.01, 1L, 2L)
  ifelse(is.na(value), "undefined", sprintf("%.*f%%", decimals, 100 * value))
}

in_points <- function(difference) sub("%", " points", percent(abs(difference)), fixed = TRUE)

metric_value <- function(settings, value) {
  if (metric_of(settings)$is_proportion) percent(value) else
    ifelse(is.na(value), "undefined", sprintf("%.3g", value))
}

# The adjusted p-value; a bound, rounded up, when no resample reached the statistic.
p_text <- function(test) {
  p <- test$p_adjusted
  if (test$p_value * (test$n_draws + 1) >= 1.5) {
    return(sprintf("p = %.*g", if (p > 0.04 && p < 0.06) 3L else 2L, p))
  }
  step <- 10^(floor(log10(p)) - 1)
  sprintf("p <= %.2g", ceiling(p / step - 1e-9) * step)
}

# The number of rows, as a count of `noun` if given, with clusters and the effective size.
size_text <- function(settings, summary, noun = NULL) {
  clusters <- summary$n_clusters
  if (!is.null(clusters)) noun <- noun %||% "row"
  paste0(
    if (is.null(noun)) with_commas(summary$n) else counted(summary$n, noun),
    if (!is.null(clusters)) paste(" of", counted(clusters, unit_name(settings$cluster))),
    if (!is.null(summary$weighted)) {
      paste(", effectively", with_commas(summary$weighted$effective_n), "after weighting")
    }
  )
}

sampling_text <- function(settings) {
  parts <- c(
    if (length(settings$cluster)) paste("rows that share", quoted(settings$cluster), "go together"),
    if (length(settings$weights)) paste("estimates are weighted by", quoted(settings$weights))
  )
  if (length(parts)) paste0("Sampling: ", paste(parts, collapse = "; "), ".")
}

follow_up_text <- function(found) {
  if (is.null(found)) return(NULL)
  paste0(
    "Follow-up: ", counted(found$n_events, "event"),
    if (found$n_competing) paste0(", ", counted(found$n_competing, "competing event")), " and ",
    with_commas(found$n_censored), " censored before the horizon; ",
    with_commas(found$n_unfollowable), " could not have been followed to it."
  )
}

risks_text <- function(settings, summary) {
  expected <- if (settings$score_is_risk) paste("expected", percent(summary$expected)) else
    sprintf("mean score %.3g", summary$expected)
  paste0("observed ", percent(summary$observed), ", ", expected)
}

# How subgroups are listed, to follow their name. Only some metrics have a worst.
order_text <- function(tree) {
  metric <- metric_of(tree$settings)
  if (!metric$is_gap && !metric$better) return("")
  paste0(", worst first", if (any(nzchar(leaf_cautions(tree)))) " and unreliable ones last")
}

# Which way the model errs in a subgroup, with any reason for doubt.
finding_text <- function(tree, summary) {
  caution <- leaf_caution(tree, summary)
  paste0(direction_text(tree, summary), if (nzchar(caution)) paste0(" (caution: ", caution, ")"))
}

# Which way the model errs in a set of rows.
direction_text <- function(tree, summary) {
  settings <- tree$settings
  metric <- metric_of(settings)
  estimate <- estimate_of(tree, summary)
  if (is.na(estimate)) return(paste(metric$label, "undefined"))
  if (metric$is_gap) {
    text <- if (abs(estimate) < 5e-5) "matches the observed risk" else
      paste(metric$meanings[(estimate > 0) + 1], "risk by", in_points(estimate))
    return(paste0(text, if (settings$recalibrate) " after recalibration"))
  }
  overall <- ratio_of(tree$cohort$overall)
  text <- paste(metric$label, metric_value(settings, estimate))
  count <- with_commas(denominator_of(summary))
  if (metric$uses_flag) text <- paste(text, "of", count, metric$counts)
  if (is.na(overall) || identical(summary, tree$cohort$overall)) return(text)
  text <- paste0(text, ", against ", metric_value(settings, overall), " model-wide")
  if (abs(estimate - overall) <= 5e-5) return(text)
  paste0(text, ": ", metric$meanings[(estimate > overall) + 1])
}

# How a leaf compares with the other side of its splits, the nearest first.
contrasts_text <- function(tree, path, most_levels) {
  settings <- tree$settings
  metric <- metric_of(settings)
  parts <- vapply(path, function(step) {
    ratios <- vapply(tree$nodes[step$fork], function(node) ratio_of(node$summary), 0)
    shown <- if (metric$is_gap) sub("^-0.00$", "0.00", sprintf("%.2f", ratios)) else
      metric_value(settings, ratios)
    shown[is.na(ratios)] <- "undefined"
    paste0(rule_text(tree, list(step), most_levels), ", ", shown[1], " against ", shown[2])
  }, "")
  name <- capitalised(if (metric$is_gap) "observed/expected" else metric$label)
  paste(name, "against the other side of each split:", paste(rev(parts), collapse = "; "))
}

title_text <- function(settings) {
  paste0(
    "Unfairness tree: ", metric_of(settings)$label, sprintf(" at threshold %g", settings$threshold),
    if (settings$inclusive) " or more", " of ", if (settings$recalibrate) "the recalibrated ",
    quoted(settings$score), " against ", quoted(settings$outcome)
  )
}

model_wide_text <- function(tree) {
  overall <- tree$cohort$overall
  text <- paste0(risks_text(tree$settings, overall), "; ", direction_text(tree, overall))
  line <- tree$cohort$recalibration
  if (is.null(line)) return(paste("Model-wide:", text))
  if (!is_line(line)) {
    curve <- "The score was first turned into risks by its own calibration curve"
    return(paste0("Model-wide: ", text, ". ", curve))
  }
  paste0("Model-wide: ", text, sprintf(
    ". As given, the score needed the intercept %.2f and the slope %.2f, where 0 and 1 are right",
    round(line$intercept, 2) + 0, line$slope
  ))
}

method_text <- function(settings) if (is_scan(settings)) "scan" else paste(settings$null, "null")

p_values_text <- function(settings) {
  if (is_scan(settings)) "p-values that allow for the search" else "Bonferroni-adjusted p-values"
}

# The scan's score is no covariate of the user's, though a tree may split on it.
searched_names <- function(tree) {
  setdiff(pluck(tree$covariates, "name"), if (is_scan(tree$settings)) tree$settings$score)
}

overlap_text <- function(overlap) {
  paste0(
    with_commas(overlap$n_treated), " treated and ", with_commas(overlap$n_untreated),
    " untreated, who count as ", with_commas(overlap$effective_n), " after weighting; ",
    sprintf("propensity %.3f to %.3f", overlap$min_propensity, overlap$max_propensity),
    if (overlap$n_extreme) {
      sprintf(", above %g in %s", extreme_propensity, counted(overlap$n_extreme, "row"))
    },
    "."
  )
}

# What a tree without a split does and does not show.
no_split_text <- function(tree) {
  root <- tree$nodes[[1]]
  best <- chosen_test(root)
  if (root$stop_reason != "not_significant" || is.null(best)) {
    verb <- if (nrow(root$tests)) "No split is shown" else "No subgroups were tested"
    return(paste0(verb, ": ", stop_reasons[[root$stop_reason]], "."))
  }
  text <- paste0(
    "No evidence of differential performance: ", metric_of(tree$settings)$label, " does not ",
    "differ detectably over the ", counted(nrow(root$tests), "covariate"), " tested (closest: ",
    best$candidate %||% best$variable, ", adjusted ", p_text(best), "). This is not proof that ",
    "the model does equally well for everyone."
  )
  paste(c(text, detectable_text(tree)), collapse = " ")
}

detectable_text <- function(tree) {
  gaps <- c(detectable_gap(tree, 0.5), detectable_gap(tree, 0.1))
  if (is.na(gaps[1])) {
    return("The sample is too small to promise that any gap would have been detected.")
  }
  metric <- metric_of(tree$settings)
  sizes <- if (metric$is_proportion) in_points(gaps) else sprintf("%.2g", gaps)
  if (metric$is_gap) {
    at_mean <- in_points(gaps * tree$cohort$overall$expected)
    sizes <- sprintf("%.2f (%s at the mean score)", gaps, at_mean)
  }
  paste0(
    "With 80% power, this sample could have detected a gap in ",
    if (metric$is_gap) "observed/expected" else metric$label, " of about ", sizes[1],
    " between two halves of the cohort marked by a yes/no covariate",
    if (is.na(gaps[2])) ". A tenth of the cohort is too few for any such promise." else
      paste(", and", sizes[2], "between a tenth and the rest.")
  )
}

# The covariates that had no admissible cut even at the root.
untested_text <- function(tree) {
  tested <- tree$nodes[[1]]$tests$variable
  untested <- setdiff(searched_names(tree), tested)
  if (!length(tested) || !length(untested)) return(NULL)
  paste0(
    "not tested, for lack of a cut with ", counted(tree$settings$min_leaf, "row"),
    " and some weight on each side: ", listing(untested, 20), "."
  )
}

# What readers of this tree are likely to misread.
caveats <- function(tree) {
  settings <- tree$settings
  metric <- metric_of(settings)
  c(
    if (length(tree$nodes) > 1) {
      paste(
        "These are discovery estimates, from the data that chose the subgroups, so they overstate",
        "the differences.",
        if (any(lengths(lapply(tree$nodes, `[[`, "selection")))) {
          "confint() gives estimates that allow for the search."
        } else {
          "Confirm them on held-out data."
        }
      )
    },
    if (is_scan(settings) && length(tree$nodes) > 3) {
      "Where a subgroup has two conditions, its two splits share one test and one p-value."
    },
    if (settings$recalibrate) {
      paste(
        "Expected risks are the recalibrated ones, not those that the model gives. An error that",
        "everyone shares in the log odds shows only in the intercept and the slope."
      )
    } else if (metric$is_gap) {
      paste(
        "The test compares subgroups with one another. An error that multiplies everyone's risk",
        "by one factor shows only in the model-wide values. Any other error that everyone shares,",
        "as in the log odds, causes splits on the risk factors."
      )
    } else if (metric$uses_flag) {
      paste(
        "The", metric$label, "varies with a subgroup's risk even under a perfect model,",
        "so splits on the model's own predictors are expected."
      )
    },
    if (settings$null == "permutation") {
      paste(
        "The permutation null takes all rows to be equally noisy. Where risk or propensity varies",
        "widely it splits falsely far more often than alpha."
      )
    }
  )
}
