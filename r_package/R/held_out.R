# Reading another table as a tree read its own.

# What may differ from table to table, or is not saved with a tree.
table_options <- c(
  "outcome", "score", "metric", "event", "treated", "propensity", "untreated_risk", "frequency",
  "drop_missing", "subset"
)

# The `data`, `roles` and `metric` that measure it. `given` holds any of the `table_options`.
table_for <- function(x, data, given = list(), argument = "newdata") {
  settings <- as_plain(x)$settings
  for (name in setdiff(names(given), table_options)) {
    refuse(
      name, " is fixed by the tree, or is no option. Only ", toString(table_options),
      " can be given."
    )
  }
  given <- Filter(Negate(is.null), given)
  data <- with_responses(x, check_frame(data, argument), settings)
  grown_on <- x$origin$call$subset
  if (!is.null(given$subset)) {
    rows <- subset_rows(given$subset, data)
    is_by_row <- vapply(given, function(x) is.atomic(x) && length(x) == nrow(data), NA)
    given[is_by_row] <- lapply(given[is_by_row], `[`, rows)
    given$subset <- NULL
    data <- data[rows, , drop = FALSE]
  } else if (!is.null(grown_on)) {
    announce(c(subset_not_named = paste0(
      "the tree was grown with subset = ", substr(deparse1(grown_on), 1, 80), ", but every row of ",
      argument, " was used. If those outside it are there too, pass subset= again."
    )))
  }
  score <- given$score %||% x$origin$model %||% settings$score
  scored <- with_score(data, score, settings$score, settings$horizon)
  data <- scored$data
  if (scored$name != settings$score) data[[settings$score]] <- column_of(data, scored$name, "score")
  nuisance <- settings$nuisance
  kept <- c(
    "outcome", "treatment", "event", "treated", "cluster", "weights", "time", "horizon",
    "competing", "inclusive", "drop_missing"
  )
  roles <- Filter(length, c(settings[kept], nuisance[c("propensity", "untreated_risk", "clip")]))
  roles[names(given)] <- given
  roles[c("score", "metric")] <- list(settings$score, NULL)
  roles$covariates <- selection_of(character())
  if (!is.null(nuisance)) {
    require_nuisance(settings, roles)
    roles$confounders <- pluck(nuisance$confounders, "name")
    data <- with_confounders(data, settings)
  }
  list(data = data, roles = roles_of(roles), metric = metric_for(x, settings, given$metric))
}

# The columns that the formula's Surv() gave, if this table has what they were computed from.
with_responses <- function(x, data, settings) {
  formula <- x$origin$formula
  if (is.null(formula) || all(c(settings$outcome, settings$time) %in% names(data))) return(data)
  read_response(formula, data, settings$event, settings$competing)$data
}

require_nuisance <- function(settings, roles) {
  if (is.null(settings$treatment)) return(invisible())
  models <- c(propensity = "propensity_model", untreated_risk = "outcome_model")
  for (role in names(models)) {
    source <- settings$nuisance[[models[[role]]]]
    is_cross_fitted <- length(settings$nuisance$cross_fit) &&
      (role == "propensity" || is.null(settings$time))
    if (is.null(roles[[role]]) && (source != "logistic" || is_cross_fitted)) {
      refuse(
        "this tree's ", role, " was ", if (source == "logistic") "cross-fitted" else
          if (source == "supplied") source else paste("from", source),
        ", which R cannot repeat. Pass ", role, "= for these rows."
      )
    }
  }
}

# A review may have adjusted for the score's log odds. Numeric codes may have been categories.
with_confounders <- function(data, settings) {
  for (covariate in settings$nuisance$confounders) {
    name <- covariate$name
    if (name == paste0("logit(", settings$score, ")") && !name %in% names(data)) {
      x <- read_score(column_of(data, settings$score, "score"), "the score", is_risk = FALSE)
      is_points <- !is_risk(x[!is.na(x)])
      data[[name]] <- if (is_points) x else stats::qlogis(pmin(pmax(x, 1e-6), 1 - 1e-6))
    } else if (has_levels(covariate) && is.numeric(column_of(data, name, "confounder"))) {
      j <- column_position(data, name, "confounder")
      data[[j]] <- factor(as_labels(plain_column(data[[j]], name)))
    }
  }
  data
}

metric_for <- function(x, settings, given) {
  if (is.null(settings$metric_name)) {
    if (!is.null(given) && !identical(given, settings$metric)) {
      refuse("this tree's metric is ", quoted(settings$metric), ". Leave metric= out.")
    }
    return(settings$metric)
  }
  metric <- given %||% x$origin$metric
  if (!is_custom(metric)) {
    refuse(
      "this tree was grown with the custom metric ", quoted(settings$metric_name), ", whose ",
      "functions are not saved. Pass the same utree_metric() again as metric=."
    )
  }
  metric
}

# Held-out rows may have no event.
held_out_cohort <- function(tree, table) {
  roles <- c(table$roles, list(needs_risks = FALSE, may_lack_events = TRUE))
  cohort <- read_cohort(table$data, roles)
  require_same_scale(tree, cohort$score)
  cohort
}

# A threshold or a curve means something else on another scale.
require_same_scale <- function(tree, score) {
  settings <- tree$settings
  was_risk <- settings$score_is_risk && !isTRUE(tree$cohort$recalibration$is_points)
  is_inside <- isTRUE(settings$threshold >= min(score) & settings$threshold <= max(score))
  is_shrunk <- !was_risk && is_risk(score) && !is_inside && any(score %% 1 > 0)
  if (is_shrunk || was_risk && !is_risk(score)) {
    refuse(
      "score column ", quoted(settings$score), if (is_shrunk) " did not lie" else " lay",
      " between 0 and 1 when the tree was grown, but now runs from ",
      sprintf("%g to %g", min(score), max(score)), ". Convert it to the scale that it had."
    )
  }
}

conformed_columns <- function(tree, data, names, rows = seq_len(nrow(data))) {
  columns <- lapply(names, function(name) {
    conform(column_of(data, name, "covariate"), covariate_named(tree, name))[rows]
  })
  frame_of(columns, names, length(rows))
}

# The tree with these rows in it. Covariates that it does not split on may be absent.
with_rows <- function(x, data, given = list()) {
  tree <- as_plain(x)
  table <- table_for(x, data, given, "data")
  cohort <- held_out_cohort(tree, table)
  rows <- cohort$rows
  fitted <- data.frame(
    "(fitted)" = leaf_ids(tree, table$data, rows), "(response)" = cohort$outcome,
    "(score)" = recalibrated(cohort$score, tree$cohort$recalibration), check.names = FALSE
  )
  present <- Filter(function(x) folded(x$name) %in% folded(names(table$data)), tree$covariates)
  frame <- suppressWarnings(conformed_columns(tree, table$data, pluck(present, "name"), rows))
  frame[] <- Map(stored, frame, present)
  row.names(frame) <- row.names(fitted) <- distinct_rows(attr(data, "row.names")[rows])
  with_origin(as_party(tree, with_outcome(frame, tree$settings, cohort), fitted), x$origin)
}

# As in a ctree, the data of a party has the outcome too. With a time, that is the event by the
# horizon as far as it was seen, so it does not take the name of the status.
with_outcome <- function(frame, settings, cohort) {
  outcome <- if (is.null(settings$time)) settings$outcome else "event_seen"
  for (role in list(list(outcome, cohort$outcome), list(settings$score, cohort$score))) {
    if (!role[[1]] %in% names(frame)) frame[[role[[1]]]] <- role[[2]]
  }
  frame
}
