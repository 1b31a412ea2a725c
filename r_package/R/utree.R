#' Find the subgroups in which a risk model's performance differs
#'
#' A metric gives each row two weights, a and b. Each node tests every covariate with the largest
#' distance, over its cuts, between the share of a and the share of b on the left. It splits at the
#' best cut of the covariate with the smallest p-value, if that survives Bonferroni's adjustment.
#' Resampling obeys [set.seed()].
#'
#' Covariates may be numbers, dates, logicals, text, factors or ordered factors, with missing
#' values. Bad input gives an error of class `utree_input_error`, and notices are warnings of class
#' `utree_warning` that are also stored with the tree.
#'
#' @param formula `outcome ~ covariates`, in column names joined by `+` and `-`. A dot stands for
#'   every column without another role, except those that look like identifiers or give away the
#'   outcome or treatment.
#' @param data A data frame with one row for each patient.
#' @param score The name of the column of predicted risks.
#' @param treatment The name of a binary column. With it, the score is judged against the outcome
#'   without treatment, through [pseudo_outcomes()].
#' @param ... Arguments of [utree_control()], instead of `control`.
#' @param confounders The columns of the two nuisance models, as names or a one-sided formula; by
#'   default the covariates. May include the score.
#' @param metric `"calibration"`, `"tpr"`, `"fpr"`, `"precision"`, `"npv"`, `"selection_rate"`, or
#'   a [utree_metric()].
#' @param threshold A patient is flagged when `score > threshold`. Required by all named metrics
#'   but calibration.
#' @param event,treated The value that means the event, or treatment, unless it is 1, true or yes.
#' @param drop_missing Drop and count the rows that lack the outcome, score or treatment, instead
#'   of refusing them.
#' @param propensity,untreated_risk Predictions of your own for P(treated) and P(event without
#'   treatment): a column name, one number, or one value for each row.
#' @param clip A cap on the propensity. Nothing is clipped by default.
#' @param control A [utree_control()].
#' @return A [partykit::party()] of class `utree`. Each node's info has `n`, `observed`,
#'   `expected`, `estimate`, `relative`, `tests` and `stop_reason`, and the sums `sum_a`, `sum_b`
#'   and `sum_e2`. The object holds the rows that grew it; [write_utree()] saves it without them.
#' @references Aidan Neher and Julian Wolfson. A Statistical Framework for Data-Driven Discovery of
#'   Differential Performance in Clinical Risk Prediction Models.
#' @seealso [print.utree()], [plot.utree()], [predict.utree()], [nodeprune.utree()].
#' @examples
#' set.seed(1)
#' cohort <- utree_simulate(3000, severity = 0.8)
#' tree <- utree(outcome ~ z2 + z9 + z10, cohort,
#'   score = "score",
#'   treatment = "treatment", confounders = ~ z1 + z9, max_depth = 2
#' )
#' tree
#' @export
utree <- function(formula, data, score, treatment = NULL, ..., confounders = NULL,
                  metric = "calibration", threshold = NULL, event = NULL, treated = NULL,
                  drop_missing = FALSE, propensity = NULL, untreated_risk = NULL, clip = NULL,
                  control = utree_control(...)) {
  known <- setdiff(c(names(formals(utree_control)), names(formals(utree))), "...")
  for (name in setdiff(...names(), c("", known))) {
    refuse("there is no option ", quoted(name), ". ", suggestion(name, known))
  }
  if (!missing(control) && ...length() || !is.list(control) || is.null(control$utree)) {
    refuse("control must come from utree_control(), and then holds all the options of growth.")
  }
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("formula must name the outcome and the covariates, as in died ~ age + sex.")
  }
  if (!is.name(formula[[2]])) refuse_term(formula[[2]])
  if (missing(score)) refuse("the score column is not named. Pass score=.")
  roles <- roles_of(
    as.character(formula[[2]]), check_name(score, "score"), formula_columns(formula[[3]]),
    treatment, confounders, event, treated, drop_missing, propensity, untreated_risk, clip
  )
  plain <- check_frame(data)
  for (j in which(vapply(plain, is.factor, NA))) levels(plain[[j]]) <- spell_out(levels(plain[[j]]))
  tree <- fit_utree(plain, roles, metric, threshold, control, attr(data, "row.names"))
  for (notice in tree$info$cohort$notices) announce(notice)
  tree
}

fit_utree <- function(data, roles, metric, threshold, control, row_names = seq_len(nrow(data))) {
  threshold <- check_metric(metric, threshold)
  cohort <- read_cohort(data, roles)
  require_informative(cohort, roles, metric, threshold)
  pseudo <- if (!is.null(roles$treatment)) doubly_robust(cohort, roles$clip)
  y <- pseudo$values %||% cohort$outcome
  trafo <- utree_trafo(y, cohort$score, metric, threshold, pseudo$propensity)
  weights <- trafo()$estfun
  summarise <- function(rows) {
    summarise_rows(y[rows], cohort$score[rows], weights[rows, "a"], weights[rows, "b"])
  }
  covariates <- covariates_of(cohort$covariates)
  grown <- grow(cohort$covariates, covariates, trafo, control, summarise)

  settings <- settings_of(cohort, roles, metric, threshold, control)
  root <- grown$nodes[[1]]
  tree <- list(
    software = list(
      list(name = "utree", version = package_version_text),
      list(name = "R", version = as.character(getRversion())),
      list(name = "partykit", version = unname(getNamespaceVersion("partykit")))
    ),
    settings = settings, covariates = covariates,
    cohort = list(
      n_input = as.double(cohort$n_input), dropped = cohort$dropped, set_aside = cohort$set_aside,
      notices = c(cohort$notices, pseudo$notices, cautions(settings, root, pseudo$overlap)),
      overall = root$summary, overlap = pseudo$overlap,
      performance = model_performance(cohort$outcome, cohort$score)
    ),
    nodes = grown$nodes
  )
  fitted <- data.frame(
    "(fitted)" = grown$leaf, "(response)" = cohort$outcome, "(score)" = cohort$score,
    check.names = FALSE
  )
  fitted[["(pseudo_outcome)"]] <- pseudo$values
  row.names(cohort$covariates) <- row.names(fitted) <- row_names[cohort$rows]
  as_party(tree, cohort$covariates, fitted)
}

# Grow with partykit, and describe the result as the nodes of the saved format.
grow <- function(frame, covariates, trafo, control, summarise) {
  # partykit sees the ranks of numbers and dates, because it takes -Inf for a missing value.
  ranked <- !vapply(covariates, has_levels, NA)
  values <- Map(function(x, rank) if (rank) sort(unique(as.double(x))), frame, ranked)
  columns <- as.list(frame)
  columns[ranked] <- Map(function(x, v) match(as.double(x), v), columns[ranked], values[ranked])
  m <- length(columns)
  n <- nrow(frame)
  input <- frame_of(c(columns, list(double(n))), paste0("v", seq_len(m + 1)), n)
  data <- extree_data(list(y = m + 1L, z = m + 1L), data = input)
  names(data$data)[seq_len(m)] <- names(frame)
  root <- extree_fit(
    data, trafo,
    converged = TRUE, partyvars = c(rep(1, m), 0), subset = seq_len(n), weights = integer(),
    ctrl = control
  )$nodes

  nodes <- list()
  leaf <- integer(n)
  describe <- function(node, rows, depth) {
    item <- list(
      id = id_node(node), summary = summarise(rows), tests = info_node(node)$tests %||% no_tests(),
      split = NULL, children = integer(), stop_reason = NULL
    )
    if (is.terminal(node)) {
      item$stop_reason <- stop_reason(item, depth, control$utree)
      leaf[rows] <<- item$id
    } else {
      j <- varid_split(split_node(node))
      item$split <- split_record(split_node(node), covariates[[j]])
      if (ranked[j] && is.finite(item$split$cut)) item$split$cut <- values[[j]][item$split$cut] + 0
      item$children <- vapply(kids_node(node), id_node, 0L)
      left <- goes_left(item$split, conform(frame[[j]][rows], covariates[[j]]))
      Map(describe, kids_node(node), list(rows[left], rows[!left]), depth + 1)
    }
    nodes[[item$id]] <<- item
  }
  describe(root, seq_len(n), 0)
  list(nodes = nodes, leaf = leaf)
}

stop_reason <- function(node, depth, settings) {
  reasons <- c(
    max_depth = depth >= settings$max_depth,
    too_small = node$summary$n < 2 * settings$min_leaf,
    no_weight = node$summary$sum_a <= 0 || node$summary$sum_b <= 0,
    no_cut = !nrow(node$tests),
    not_significant = TRUE
  )
  names(which(reasons))[1]
}

require_informative <- function(cohort, roles, metric, threshold) {
  score <- cohort$score
  subject <- paste("score column", quoted(roles$score))
  if (!length(cohort$covariates)) {
    aside <- pluck(cohort$set_aside, "column")
    refuse(
      "there are no covariates to split on",
      if (length(aside)) paste0(" (", listing(aside), " set aside)"),
      ". Name columns that describe the patients on the right of the formula."
    )
  }
  if (!is.null(threshold) && length(unique(score > threshold)) == 1) {
    refuse(sprintf(
      paste(
        "threshold %g flags %s: %s runs from %.3g to %.3g, and a patient is flagged when",
        "score > threshold. Choose a threshold inside that range."
      ),
      threshold, if (score[1] > threshold) "everybody" else "nobody", subject,
      min(score), max(score)
    ))
  }
  if (identical(metric, "calibration") && all(score == 0)) {
    refuse(subject, " is 0 in all ", counted(length(score), "row"), ". Check the column.")
  }
}

settings_of <- function(cohort, roles, metric, threshold, control) {
  source <- function(supplied) if (is.null(supplied)) "logistic" else "supplied"
  nuisance <- if (!is.null(roles$treatment)) {
    list(
      confounders = covariates_of(cohort$confounders),
      propensity_model = source(roles$propensity), outcome_model = source(roles$untreated_risk),
      propensity = if (is_text(roles$propensity) || is_number(roles$propensity)) {
        unname(roles$propensity)
      },
      untreated_risk = if (is_text(roles$untreated_risk)) roles$untreated_risk,
      cross_fit = NULL, clip = roles$clip
    )
  }
  c(
    roles[c("outcome", "score", "treatment", "event", "treated")],
    list(
      metric = if (is_custom(metric)) "custom" else metric,
      metric_name = if (is_custom(metric)) metric$name, threshold = threshold
    ),
    control$utree,
    list(drop_missing = roles$drop_missing, seed = NULL, nuisance = nuisance)
  )
}

# The situations in which a tree's error control, or its silence, may mislead.
cautions <- function(settings, root, overlap) {
  summary <- root$summary
  rarer <- min(overlap$untreated_events, overlap$n_untreated - overlap$untreated_events, Inf)
  c(
    if (any(root$stop_reason %in% c("too_small", "no_cut"))) {
      sprintf(
        paste(
          "nothing was tested: no covariate can divide the %s into two usable groups of",
          "min_leaf=%.0f or more. Use more data or a smaller min_leaf."
        ),
        counted(summary$n, "row"), settings$min_leaf
      )
    },
    if (identical(root$stop_reason, "no_weight")) {
      sprintf(
        paste(
          "nothing was tested: the metric's weights add up to %.3g and %.3g, and both must be",
          "positive. Use more data or another metric."
        ),
        summary$sum_a, summary$sum_b
      )
    },
    if (rarer < 50 && nrow(root$tests) && settings$metric != "selection_rate") {
      paste(
        "the untreated rows have only", rarer, "of the rarer outcome. With so few, false splits",
        "can be more common than alpha: confirm any subgroup on held-out data."
      )
    }
  )
}
