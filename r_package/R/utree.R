#' Find the subgroups in which a risk model's performance differs
#'
#' A metric gives each row two weights, a and b. Each node tests every covariate with the largest
#' distance, over its cuts, between the share of a and the share of b on the left. It splits at the
#' best cut of the covariate with the smallest p-value, if that survives Bonferroni's adjustment.
#' With `statistic = "scan"`, one test covers single cuts, bands and conjunctions instead.
#' Resampling obeys [set.seed()].
#'
#' Covariates may be numbers, dates, logicals, text, factors or ordered factors, with missing
#' values. Bad input gives an error of class `utree_input_error`, and notices are warnings of class
#' `utree_warning` that are also stored with the tree.
#'
#' @param formula `outcome ~ covariates`, in column names joined by `+` and `-`. A dot stands for
#'   every column without another role, except those that look like identifiers, give away the
#'   treatment, or seem to have been recorded after the score was given.
#'   With follow-up time, the left side is a call of `Surv()` or a column of that class, with
#'   right censoring. It means what it means in the survival package.
#' @param data A data frame with one row for each patient, unless `cluster` is given.
#' @param score The column of predicted risks, bare or in quotes, or the risks themselves. A metric
#'   with a threshold takes any numbers, such as points. It may also be a fitted binomial
#'   [stats::glm()], an `lrm` of rms, or a [survival::coxph()], which gives its risk by the
#'   `horizon`. A notice says if the model seems to have been fitted on these very rows.
#' @param treatment A binary column, bare or in quotes. With it, the score is judged against the
#'   outcome without treatment, through [pseudo_outcomes()].
#' @param ... Arguments of [utree_control()], instead of `control`.
#' @param confounders The columns of the two nuisance models, as names or a one-sided formula; by
#'   default the covariates. May include the score.
#' @param metric `"calibration"`, `"tpr"`, `"fpr"`, `"precision"`, `"npv"`, `"selection_rate"`, or
#'   a [utree_metric()].
#' @param threshold A patient is flagged when `score > threshold`. Required by all named metrics
#'   but calibration.
#' @param inclusive Flag a patient when `score >= threshold` instead.
#' @param event,treated The value that means the event, or treatment, unless it is 1, true or yes.
#' @param drop_missing Drop and count the rows that lack the outcome, score or treatment, instead
#'   of refusing them.
#' @param propensity,untreated_risk Predictions of your own for P(treated) and P(event without
#'   treatment): a column name, one number, or one value for each row.
#' @param clip A cap on the propensity. Nothing is clipped by default.
#' @param cluster,weights A column, bare or in quotes, or its values. Rows that share a `cluster`,
#'   such as a patient's, are not independent. `weights` are sampling weights.
#' @param frequency For a table of counts, the column that says how many patients each row holds,
#'   given like `weights`. Every result is that of the table with each row repeated so often.
#' @param subset The rows to use, as in [stats::lm()].
#' @param horizon With `Surv()`: the time by which the score predicts the event.
#' @param competing With `Surv()`: the values of the status that mean a competing event. For a
#'   factor they are by default all levels but the first and the `event`.
#' @param recalibrate First fit a model-wide intercept and slope to the log odds of the score, so
#'   that an error that everyone shares on that scale causes no split.
#' @param control A [utree_control()].
#' @return A [partykit::party()] of class `utree`. Each node's info has `n`, `observed`,
#'   `expected`, `estimate`, `relative`, `tests` and `stop_reason`, and the sums `sum_a`, `sum_b`
#'   and `sum_e2`. The object holds the rows that grew it; [write_utree()] saves it without them.
#' @references Aidan Neher and Julian Wolfson. A Statistical Framework for Data-Driven Discovery of
#'   Differential Performance in Clinical Risk Prediction Models.
#' @seealso [utree_validate()], [print.utree()], [plot.utree()], [predict.utree()],
#'   [nodeprune.utree()], [confint.utree()].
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
                  inclusive = FALSE, cluster = NULL, weights = NULL, subset = NULL, horizon = NULL,
                  competing = NULL, recalibrate = FALSE, frequency = NULL,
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
  if (missing(score)) refuse("the score column is not named. Pass score=.")
  plain <- check_frame(data)
  places <- list(parent.frame(), environment(formula))
  response <- read_response(formula, plain, event, competing)
  given <- list(
    score = value_or_in_data(score, substitute(score), plain, places, "score"),
    treatment = value_or_in_data(treatment, substitute(treatment), plain, places, "treatment"),
    cluster = in_data(substitute(cluster), plain, places, "cluster"),
    weights = in_data(substitute(weights), plain, places, "weights"),
    frequency = in_data(substitute(frequency), plain, places, "frequency"),
    subset = in_data(substitute(subset), plain, places, "subset"),
    covariates = formula_columns(formula[[3]]),
    confounders = columns_in_data(confounders, substitute(confounders), plain, "confounders"),
    propensity = value_or_in_data(propensity, substitute(propensity), plain, places, "propensity"),
    untreated_risk = value_or_in_data(
      untreated_risk, substitute(untreated_risk), plain, places, "untreated_risk"
    ),
    treated = treated, drop_missing = drop_missing, clip = clip, inclusive = inclusive,
    horizon = horizon,
    recalibrate = recalibrate, notices = response$notices, sources = response$sources
  )
  scored <- with_model_scores(response$data, given, horizon, list(score = substitute(score)))
  scored$given$notices <- c(given$notices, scored$notices)
  chosen <- chosen_rows(scored$data, scored$given)
  plain <- chosen$data
  roles <- roles_of(c(chosen$given, response$roles))
  for (j in which(vapply(plain, is.factor, NA))) levels(plain[[j]]) <- spell_out(levels(plain[[j]]))
  row_names <- attr(data, "row.names")[chosen$rows]
  tree <- fit_utree(plain, roles, metric, threshold, control, row_names)
  announce(tree$info$cohort$notices, tree$info$cohort$notice_codes)
  with_origin(tree, list(
    call = match.call(), formula = formula, model = scored$models$score,
    metric = if (is_custom(metric)) metric
  ))
}

fit_utree <- function(data, roles, metric, threshold, control, row_names = seq_len(nrow(data))) {
  threshold <- check_metric(metric, threshold)
  if (roles$inclusive && is.null(threshold)) {
    refuse("inclusive has no effect without a threshold. Leave it out.")
  }
  if (roles$recalibrate && !is.null(threshold)) {
    refuse(
      "recalibrate would change whom the threshold flags, so it goes only with calibration or a ",
      "metric of your own. Leave it out."
    )
  }
  if (control$utree$null == "permutation" && length(c(roles$cluster, roles$weights))) {
    refuse(
      "the permutation null exchanges single rows, which rows in clusters or with sampling ",
      "weights do not allow. Leave null= out."
    )
  }
  roles$needs_risks <- is.null(threshold) && !isTRUE(roles[["curve"]]$is_points)
  cohort <- read_cohort(data, roles)
  require_informative(cohort, roles, metric, threshold)
  outcome <- outcome_for(cohort, roles)
  y <- outcome$values
  sampling <- cohort$sampling
  line <- roles[["curve"]] %||%
    if (roles$recalibrate) recalibration_of(y, cohort$score, sampling, roles$score)
  score <- recalibrated(cohort$score, line)
  x <- scores_for(score, threshold, roles$inclusive)
  weights <- weigh(define(metric), x, outcome, sampling)
  summarise <- function(rows) summarise_rows(rows, y, score, weights, sampling)
  frame <- cohort$covariates
  scanned <- NULL
  if (is_scan(control$utree) && define(metric)$is_gap) {
    scanned <- scanned_weights(weights, score, cohort, outcome, roles)
    control$recalibrate_nodes <- roles$recalibrate && control$utree$familywise
    if (!roles$score %in% names(frame)) { # it may be one condition of two
      frame[[roles$score]] <- cohort$score
      control$score_column <- length(frame)
    }
  }
  covariates <- covariates_of(frame)
  grown <- grow(frame, covariates, trafo_of(weights, scanned), control, summarise)
  used <- unlist(lapply(grown$nodes, function(node) node$split$variable))
  kept <- seq_along(frame) <= length(cohort$covariates) | pluck(covariates, "name") %in% used
  frame <- frame[kept]

  settings <- settings_of(cohort, roles, metric, threshold, control)
  root <- grown$nodes[[1]]
  performance <- performance_of(cohort, outcome, roles)
  notices <- c(
    roles[["notices"]], cohort$notices, outcome$notices,
    score_notices(roles$score, cohort$score, performance), cautions(settings, root, cohort)
  )
  tree <- list(
    software = list(
      list(name = "utree", version = package_version_text),
      list(name = "R", version = as.character(getRversion())),
      list(name = "partykit", version = unname(getNamespaceVersion("partykit")))
    ),
    settings = settings, covariates = covariates[kept],
    cohort = list(
      n_input = as.double(cohort$n_input), dropped = cohort$dropped, set_aside = cohort$set_aside,
      notices = unname(notices), notice_codes = as.character(names(notices)),
      overall = root$summary, overlap = outcome$overlap,
      performance = performance,
      fingerprints = fingerprints_of(
        cohort$outcome, cohort$score, cohort$covariates[names(cohort$covariates) != roles$score]
      ),
      follow_up = outcome$follow_up,
      recalibration = line
    ),
    nodes = grown$nodes
  )
  fitted <- data.frame(
    "(fitted)" = grown$leaf, "(response)" = cohort$outcome, "(score)" = score,
    check.names = FALSE
  )
  fitted[["(pseudo_outcome)"]] <- if (!is.null(outcome$inflation)) y
  row.names(frame) <- row.names(fitted) <- distinct_rows(row_names[cohort$rows])
  as_party(tree, with_outcome(frame, settings, cohort), fitted)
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
  flags <- scores_for(score, threshold, roles$inclusive)
  if (!is.null(threshold) && all(flags == flags[1])) {
    refuse(sprintf(
      paste(
        "threshold %g flags %s: %s runs from %.3g to %.3g, and a patient is flagged when",
        "score %s threshold. Choose a threshold inside that range.%s"
      ),
      threshold, if (flags[1]) "everybody" else "nobody", subject,
      min(score), max(score), if (roles$inclusive) ">=" else ">",
      if (is_risk(score) && threshold > 1) {
        " If it is a percentage, divide by 100."
      } else if (threshold > 0 && threshold < 1 && max(score) > 1 && max(score) <= 100) {
        " If the score is in percent, divide it by 100."
      } else {
        ""
      }
    ))
  }
  if (define(metric)$is_gap && all(score == 0)) {
    refuse(subject, " is 0 in all ", counted(length(score), "row"), ". Check the column.")
  }
}

settings_of <- function(cohort, roles, metric, threshold, control) {
  source <- function(supplied) if (is.null(supplied)) "logistic" else "supplied"
  nuisance <- if (length(c(roles$treatment, roles$time))) {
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
    roles[c("outcome", "score", "treatment", "event", "treated", "cluster", "weights", "time")],
    list(horizon = if (length(roles$time)) as_numbers(roles$horizon), competing = roles$competing),
    list(
      metric = if (is_custom(metric)) "custom" else metric,
      metric_name = if (is_custom(metric)) metric$name,
      metric_better = if (is_custom(metric)) define(metric)$better else 0,
      score_is_risk = is_risk(cohort$score), inclusive = roles$inclusive, threshold = threshold,
      recalibrate = roles$recalibrate
    ),
    control$utree,
    list(drop_missing = roles$drop_missing, seed = NULL, nuisance = nuisance)
  )
}
