#' Check a tree or a repair on other patients
#'
#' A tree's own estimates come from the rows that chose its subgroups, and so overstate their
#' differences. `utree_validate()` estimates each leaf again on rows that had no part in that. It
#' refits any adjustment for treatment or censoring on those rows, and needs no Python. It gives
#' what Python's `validate` gives, and so can serve as an independent reference.
#'
#' A leaf is *confirmed* if it differs from the other rows, at the tree's `alpha` after Holm's
#' adjustment, in the direction that the tree found. So for the two sides of a split. Rows that seem
#' to have grown the tree are announced, and confirm nothing.
#'
#' For a [utree_repair()], Python reviews the repaired risks with the original as their baseline.
#'
#' @param x A [utree()], or a [utree_repair()].
#' @param newdata A data frame with the outcome, the score, the split variables, and any treatment
#'   and confounders.
#' @param ... What differs in this table, or is not saved with a tree: `outcome`, `score`, `metric`,
#'   `event`, `treated`, `propensity`, `untreated_risk`, `frequency`, `drop_missing` and `subset`,
#'   as in [utree()]. For a repair, any argument of [utree_review()], such as `groups`.
#' @return For a tree, a list with the data frames `leaves`, `splits` and `performance`, the
#'   `correlation` of the leaves' two estimates, and `notices`. For a repair, a [utree_review()].
#' @seealso [utree_regrow()] checks a tree on the rows that grew it. [tidy.utree()] lists the
#'   methods of the result.
#' @examples
#' set.seed(1)
#' tree <- utree(y0 ~ z2 + z9, utree_simulate(3000, severity = 0.8), score = score)
#' checked <- utree_validate(tree, utree_simulate(2000, severity = 0.8))
#' checked
#' plot(checked)
#' @export
utree_validate <- function(x, newdata, ...) {
  if (missing(newdata)) refuse("newdata is not given. Pass the patients to validate on.")
  given <- dots_in_data(environment(), check_frame(newdata, "newdata"), list(parent.frame()))
  if (inherits(x, "utree_repair")) return(validate_repair(x, newdata, given, parent.frame()))
  tree <- as_plain(x)
  table <- table_for(x, newdata, given)
  if (is.null(given$frequency) && "frequency" %in% tree$cohort$notice_codes) {
    announce(c(counts_not_named = paste(
      "the tree was grown on a table of counts, but each of these rows was taken as one. If they",
      "hold counts too, name that column with frequency=."
    )))
  }
  found <- validation_of(tree, table, checks_reuse = TRUE)
  announce(found$notices)
  found
}

validation_of <- function(tree, table, checks_reuse) {
  settings <- tree$settings
  cohort <- held_out_cohort(tree, table)
  outcome <- outcome_for(cohort, table$roles)
  score <- recalibrated(cohort$score, tree$cohort$recalibration)
  estimator <- estimator_of(
    define(table$metric), scores_for(score, settings$threshold, settings$inclusive), cohort,
    outcome, support_of(cohort, outcome, settings$horizon)
  )
  rows <- rows_by_node(tree, leaf_ids(tree, table$data, cohort$rows))
  summaries <- lapply(rows, function(own) {
    summarise_rows(own, outcome$values, score, estimator$weights, cohort$sampling)
  })
  reused <- if (checks_reuse) reuse_notice(tree, table$data, cohort, summaries)
  held_out <- list(
    tree = with_held_out_levels(tree, table$data, cohort$rows, rows), estimator = estimator,
    rows = rows, summaries = summaries, groups = lapply(rows, subgroup_sums, estimator = estimator),
    events = cohort$outcome * (1 - (cohort$treatment %||% 0)),
    can_confirm = is.null(reused)
  )
  splits <- validated_splits(held_out)
  leaves <- validated_leaves(held_out, splits)
  performance <- performance_of(cohort, outcome, table$roles)
  notices <- c(cohort$notices, outcome$notices, score_notices(
    settings$score, cohort$score, performance
  ))
  notices <- c(notices, few_clusters_notice(settings, cohort))
  notices[] <- sprintf("in the held-out rows, %s", notices)
  structure(class = "utree_validation", list(
    leaves = leaves, splits = splits, performance = performance_table(performance),
    correlation = weighted_correlation(leaves, summaries[leaves$node]),
    n = length(cohort$rows), notices = c(notices, reused), settings = settings
  ))
}

rows_by_node <- function(tree, leaf) {
  rows <- lapply(tree$nodes, function(node) which(leaf == node$id))
  for (node in rev(Filter(Negate(is_leaf), tree$nodes))) {
    rows[[node$id]] <- sort(unlist(rows[node$children]))
  }
  rows
}

# The tree with rules that describe these rows: their missing values, new levels and digits.
with_held_out_levels <- function(tree, data, used, rows) {
  grown <- tree
  for (node in Filter(Negate(is_leaf), tree$nodes)) {
    split <- node$split
    at <- match(split$variable, pluck(tree$covariates, "name"))
    here <- used[rows[[node$id]]]
    x <- suppressWarnings(conformed_columns(grown, data, split$variable, here))[[1]]
    split$n_missing <- split$n_missing + anyNA(x)
    if (!length(x)) next
    if (!is.null(split$cut)) {
      split$digits <- max(split$digits, digits_for(split$cut, as.double(x), tree$covariates[[at]]))
      if (!all(x %in% c(NA, NaN, parse_numbers(tree$covariates[[at]]$levels)))) {
        tree$covariates[[at]]$levels <- character()
      }
    } else if (length(unseen <- setdiff(x, c(NA, split$left, split$right)))) {
      split[[split$missing]] <- c(split[[split$missing]], unseen)
      tree$covariates[[at]]$kind <- "unordered"
      tree$covariates[[at]]$levels <- union(tree$covariates[[at]]$levels, unseen)
    }
    tree$nodes[[node$id]]$split <- split
  }
  tree
}

# A test that could not be made counts, and stays NA.
holm <- function(p) stats::p.adjust(p, "holm", n = length(p))

# Positive if the first has the higher sum(a) / sum(b).
cross_difference <- function(x, y) x$sum_a * y$sum_b - y$sum_a * x$sum_b

validated_splits <- function(held_out) {
  tree <- held_out$tree
  paths <- paths_of(tree)
  nodes <- Filter(Negate(is_leaf), tree$nodes)
  each <- function(f, type) vapply(nodes, function(node) f(node$children), type)
  p <- each(function(ids) same_ratio_p(held_out$estimator, held_out$groups[ids]), 0)
  difference <- each(function(ids) difference_of(held_out$estimator, held_out$groups[ids]), 1:3 / 2)
  sides <- each(function(ids) {
    vapply(held_out$groups[ids], function(x) estimate_in(held_out$estimator, x)$value, 0)
  }, c(0, 0))
  agrees <- each(function(ids) {
    grown <- lapply(tree$nodes[ids], `[[`, "summary")
    do.call(cross_difference, held_out$summaries[ids]) * do.call(cross_difference, grown) > 0
  }, NA)
  reference <- each(function(ids) {
    total <- function(key) sum(pluck(held_out$summaries[ids], key, 0))
    if (!metric_of(tree$settings)$is_gap || total("sum_b") <= 0) return(0)
    (1 - total("sum_a") / total("sum_b")) * diff(pluck(held_out$summaries[ids], "expected", 0))
  }, 0)
  last_step <- function(id) rule_text(tree, utils::tail(paths[[id]], 1))
  rules <- each(function(ids) vapply(ids, last_step, ""), c("", ""))
  sizes <- each(function(ids) lengths(held_out$rows[ids]), 1:2)
  data.frame(
    node = pluck(nodes, "id", 0L), variable = pluck(nodes, c("split", "variable")),
    left = sides[1, ], right = sides[2, ], difference = difference[1, ], lower = difference[2, ],
    upper = difference[3, ], p_value = p, p_adjusted = holm(p),
    confirmed = (holm(p) <= tree$settings$alpha & agrees) %in% TRUE & held_out$can_confirm,
    reference = reference,
    among = vapply(paths[pluck(nodes, "id", 0L)], rule_text, "", tree = tree),
    left_rule = rules[1, ], right_rule = rules[2, ], n_left = sizes[1, ], n_right = sizes[2, ]
  )
}

validated_leaves <- function(held_out, splits) {
  tree <- held_out$tree
  estimator <- held_out$estimator
  paths <- paths_of(tree)
  overall <- held_out$summaries[[1]]
  p <- vapply(leaves_of(tree), function(node) {
    rest <- subgroup_sums(estimator, setdiff(held_out$rows[[1]], held_out$rows[[node$id]]))
    same_ratio_p(estimator, list(held_out$groups[[node$id]], rest))
  }, 0)
  as_held_out <- tree
  as_held_out$cohort$overall <- overall
  row <- function(node, p_value, p_adjusted) {
    summary <- held_out$summaries[[node$id]]
    group <- held_out$groups[[node$id]]
    limits <- estimate_in(estimator, group)$limits
    agrees <- cross_difference(summary, overall) *
      cross_difference(node$summary, tree$cohort$overall) > 0
    differs <- isTRUE(p_adjusted <= tree$settings$alpha)
    events <- sum(held_out$events[held_out$rows[[node$id]]])
    path <- paths[[node$id]]
    other <- if (length(path)) path[[length(path)]]$fork[2]
    parent <- Find(function(x) node$id %in% x$children, tree$nodes)
    as.data.frame(Filter(Negate(is.null), list(
      node = node$id, rule = rule_text(tree, path), n = as.integer(summary$n),
      events = as.integer(events), estimate = estimate_of(tree, summary), lower = limits[1],
      upper = limits[2], reference = if (!summary$n) NA_real_ else if (estimator$metric$is_gap) {
        (ratio_of(overall) - 1) * summary$expected
      } else {
        ratio_of(overall)
      },
      p_value = p_value, p_adjusted = p_adjusted,
      confirmed = differs && agrees && held_out$can_confirm,
      relative = relative_of(as_held_out, summary), observed = summary$observed,
      expected = summary$expected, discovery_n = as.integer(node$summary$n),
      discovery_estimate = estimate_of(tree, node$summary),
      note = leaf_note(tree, summary, events, group$caveat, limits, differs && !agrees),
      denominator = denominator_of(summary), standard_error = sandwich_error(estimator, group),
      n_clusters = summary$n_clusters, effective_n = summary$weighted$effective_n,
      other_side = if (length(other)) rule_text(tree, utils::tail(paths[[other]], 1)) else "",
      other_estimate = if (length(other)) {
        estimate_in(estimator, held_out$groups[[other]])$value
      } else {
        NA_real_
      },
      split_confirmed = any(splits$confirmed[splits$node %in% parent$id])
    )))
  }
  do.call(rbind, Map(row, leaves_of(tree), p, holm(p)))
}

leaf_note <- function(tree, summary, events, caveat, limits, is_reversed) {
  if (!summary$n) return("no held-out rows")
  if (is.na(estimate_of(tree, summary))) return("no held-out rows count towards this metric")
  if (!is.null(caveat) && caveat$cause != "one_cluster") return(caveat_text(caveat))
  if (anyNA(limits)) {
    lack <- if (isTRUE(summary$n_clusters < 5)) "few clusters" else "little variation"
    return(paste("too", lack, "for an interval"))
  }
  if (is_reversed) return("differs in the opposite direction")
  caution <- leaf_caution(tree, summary)
  if (nzchar(caution) || events >= 5 || !metric_of(tree$settings)$uses_outcome) return(caution)
  among <- if (length(tree$settings$treatment)) " among the untreated"
  paste0(if (events) "few events" else "no events", among)
}

weighted_correlation <- function(leaves, summaries) {
  sizes <- vapply(summaries, function(x) x$weighted$total %||% x$n, 0)
  pairs <- as.matrix(leaves[c("discovery_estimate", "estimate")])
  used <- stats::complete.cases(pairs) & sizes > 0
  pairs <- pairs[used, , drop = FALSE]
  if (sum(used) < 2 || any(apply(pairs, 2, stats::var) == 0)) return(NA_real_)
  stats::cov.wt(pairs, sizes[used], cor = TRUE)$cor[1, 2]
}

#' @rdname utree_validate
#' @export
print.utree_validation <- function(x, ...) {
  leaves <- x$leaves
  is_gap <- metric_of(x$settings)$is_gap
  value <- function(values) {
    text <- metric_value(x$settings, values)
    ifelse(is.na(values), "none", if (is_gap) sub("%", "", text, fixed = TRUE) else text)
  }
  intervals <- sprintf(" (%s to %s)", value(leaves$lower), value(leaves$upper))
  lines <- sprintf(
    "[%d] %s (n = %s): %s%s, where the tree found %s. %s%s", leaves$node, leaves$rule,
    with_commas(leaves$n), value(leaves$estimate),
    ifelse(is.na(leaves$lower), "", intervals),
    value(leaves$discovery_estimate),
    if (nrow(leaves) == 1) "" else ifelse(leaves$confirmed, "Confirmed.", "Not confirmed."),
    ifelse(nzchar(leaves$note), paste0(" Note: ", leaves$note, "."), "")
  )
  notes <- c(
    paste0("Figures are ", estimate_label(x$settings), ", with 95% intervals."),
    if (nrow(leaves) > 1) {
      paste(
        "A confirmed leaf differs from the other rows in the direction that the tree found, after",
        "Holm's adjustment. It may be the one that is served better."
      )
    },
    adjustment_text(x$settings), capitalised(x$notices)
  )
  heading <- paste0(title_text(x$settings), ", validated on ", counted(x$n, "held-out row"))
  writeLines(printable(c(
    wrapped(heading), "", unlist(lapply(trimws(lines), wrapped)), "",
    unlist(lapply(notes, wrapped, "* "))
  )))
  invisible(x)
}

estimate_label <- function(settings) {
  metric <- metric_of(settings)
  if (metric$is_gap) "observed less expected risk, in percentage points" else
    paste("the", metric$label)
}
