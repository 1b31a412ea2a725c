#' Doubly robust pseudo-outcomes
#'
#' Each row's stand-in for its outcome without treatment,
#' \eqn{\mu + (1 - D) / (1 - \pi) (Y - \mu)}, where \eqn{\pi} is the propensity and \eqn{\mu} the
#' risk among the untreated. Both come from unpenalised logistic regressions unless they are
#' supplied. Pseudo-outcomes can fall outside 0 to 1, and are never clipped.
#'
#' @inheritParams utree
#' @param outcome,treatment The names of two binary columns.
#' @param weights,frequency,time The names of the columns of sampling weights, of counts of
#'   patients, and of times to the event or to censoring.
#' @param confounders Column names or a one-sided formula; by default every column without
#'   another role.
#' @return A data frame of `pseudo_outcome`, `propensity` and `untreated_risk`, with the row names
#'   of the rows used. The overlap diagnostics are in the attribute `"overlap"`. With a time
#'   alone, the columns are `pseudo_outcome` and `risk`; the counts are in `"follow_up"`.
#' @examples
#' set.seed(1)
#' cohort <- utree_simulate(2000)
#' pseudo <- pseudo_outcomes(cohort, "outcome", "treatment", confounders = ~ z1 + z9)
#' colMeans(cbind(observed = cohort$outcome, adjusted = pseudo$pseudo_outcome, true = cohort$y0))
#' @export
pseudo_outcomes <- function(data, outcome, treatment = NULL, confounders = ~., event = NULL,
                            treated = NULL, drop_missing = FALSE, propensity = NULL,
                            untreated_risk = NULL, clip = NULL, weights = NULL, time = NULL,
                            horizon = NULL, competing = NULL, frequency = NULL) {
  own <- environment()
  places <- list(parent.frame())
  plain <- check_frame(data)
  if (missing(outcome)) refuse("the outcome column is not named. Pass outcome=.")
  given <- sapply(simplify = FALSE, c(
    "outcome", "treatment", "propensity", "untreated_risk", "weights", "time", "frequency"
  ), function(role) {
    written <- do.call(substitute, list(as.name(role), own))
    value_or_in_data(own[[role]], written, plain, places, role)
  })
  treatment <- given$treatment
  if (is.null(c(treatment, given$time))) {
    refuse("pseudo-outcomes need a treatment or a time. Pass treatment= or time=.")
  }
  confounders <- columns_in_data(confounders, substitute(confounders), plain, "confounders")
  roles <- roles_of(c(given, list(
    covariates = selection_of(character()), confounders = confounders %||% ~., event = event,
    treated = treated, drop_missing = drop_missing, clip = clip, horizon = horizon,
    competing = competing
  )))
  cohort <- read_cohort(data, roles)
  pseudo <- outcome_for(cohort, roles)
  announce(c(cohort$notices, pseudo$notices))
  columns <- list(pseudo_outcome = pseudo$values, propensity = pseudo$propensity)
  columns[[if (is.null(treatment)) "risk" else "untreated_risk"]] <- pseudo$untreated_risk
  row_names <- distinct_rows(row.names(data)[cohort$rows])
  result <- data.frame(Filter(length, columns), row.names = row_names)
  structure(result, overlap = pseudo$overlap, follow_up = pseudo$follow_up)
}

extreme_propensity <- 0.95

doubly_robust <- function(given, cohort, clip) {
  y <- given$values
  sampled <- cohort$sampling$weight
  risk <- cohort$untreated_risk %||% given$untreated_risk
  untreated <- cohort$treatment == 0
  estimated <- is.null(cohort$propensity)
  if (estimated || is.null(risk)) design <- design_matrix(cohort$confounders)
  model <- function(supplied, target, rows) {
    if (is.null(supplied)) logistic(design, target, rows, sampled) else
      list(risk = supplied, separated = FALSE)
  }
  models <- list(
    propensity = model(cohort$propensity, cohort$treatment, TRUE),
    outcome = model(risk, y, untreated)
  )
  unclipped <- models$propensity$risk
  if (estimated && all(abs(unclipped - cohort$treatment) < 1e-3)) {
    refuse(
      "the confounders predict the treatment perfectly, so no untreated row resembles a treated ",
      "one. Remove the confounder that repeats the treatment."
    )
  }
  propensity <- pmin(unclipped, clip %||% 1)
  certain <- sum(propensity[untreated] > 1 - 1e-12)
  if (certain) {
    refuse(
      "the propensity is 1 in ", counted(certain, "untreated row"), ", whose weight would be ",
      "infinite. Use a smoother propensity model, or cap it with clip=."
    )
  }
  mu <- models$outcome$risk
  weight <- ifelse(untreated, 1 / (1 - propensity), 0)
  overlap <- lapply(list(
    n_treated = sum(!untreated), n_untreated = sum(untreated),
    untreated_events = sum(cohort$outcome[untreated]),
    min_propensity = min(unclipped), max_propensity = max(unclipped),
    n_extreme = sum(unclipped > extreme_propensity), max_weight = max(weight),
    effective_n = effective_count(weight * sampled), n_clipped = sum(unclipped > propensity)
  ), as.double)
  overlap$separation <- names(models)[pluck(models, "separated", NA)]
  utils::modifyList(given, list(
    values = mu + weight * (y - mu), propensity = propensity, untreated_risk = mu,
    inflation = inflation_by(propensity) * (given$inflation %||% 1), overlap = overlap,
    notices = c(given$notices, overlap_notices(overlap, clip))
  ))
}

# Fit on `rows` and predict for everyone. Under separation the log odds never settle.
logistic <- function(design, target, rows = TRUE, weight = rep(1, length(target))) {
  family <- stats::binomial() # which now takes pseudo-outcomes too
  family$initialize <- quote(n <- rep(1, nobs))
  family$dev.resids <- function(y, mu, wt) -2 * wt * (y * log(mu) + (1 - y) * log1p(-mu))
  family$aic <- function(...) NA
  steps <- function(most) {
    suppressWarnings(stats::glm.fit(
      design[rows, , drop = FALSE], target[rows], weight[rows],
      mustart = (pmin(pmax(target[rows], 0), 1) + 0.5) / 2,
      family = family, control = list(maxit = most)
    ))
  }
  fit <- steps(25)
  last_step <- function() max(abs(fit$linear.predictors - steps(fit$iter - 1)$linear.predictors))
  near_certain <- max(abs(fit$linear.predictors)) > 5 && fit$iter > 1
  coefficients <- ifelse(is.na(fit$coefficients), 0, fit$coefficients)
  list(
    fit = fit, risk = stats::binomial()$linkinv(drop(design %*% coefficients)),
    separated = !fit$converged || near_certain && last_step() > 0.5
  )
}

design_matrix <- function(confounders) {
  widths <- vapply(confounders, function(x) if (is.factor(x)) length(unique(x)) - 1 else 1, 0)
  if (sum(widths) > limits$design_columns) {
    refuse(
      "the confounders need more than ", with_commas(limits$design_columns), " model terms; ",
      quoted(names(confounders)[which.max(widths)]), " alone needs ", with_commas(max(widths)),
      ". Name fewer with confounders=, or group their levels."
    )
  }
  do.call(cbind, c(list(matrix(1, nrow(confounders))), lapply(unname(confounders), model_terms)))
}

# Indicators for levels, with missing last. A number is standardised, so that units do not matter.
model_terms <- function(x) {
  if (is.factor(x) || is.logical(x)) {
    codes <- ifelse(is.na(x), Inf, as.integer(x))
    return(outer(codes, sort(unique(codes))[-1], "=="))
  }
  x <- as.double(x)
  finite <- is.finite(x)
  span <- if (any(finite)) diff(range(x[finite])) else 0
  marks <- cbind(is.na(x), x %in% -Inf, x %in% Inf)
  cbind(
    if (span > 0) ifelse(finite, (x - mean(x[finite])) / span, 0),
    marks[, colSums(marks) > 0, drop = FALSE]
  )
}

overlap_notices <- function(overlap, clip) {
  c(
    weak_overlap = if (overlap$n_extreme) {
      paste0(
        "weak overlap: the propensity is above ", sprintf("%g", extreme_propensity), " in ",
        counted(overlap$n_extreme, "row"), ", and the ", with_commas(overlap$n_untreated),
        " untreated rows count as ", with_commas(overlap$effective_n), ". Estimates for patients ",
        "who are nearly always treated rest on the outcome model."
      )
    },
    clipped = if (overlap$n_clipped) {
      sprintf(
        "the propensity was clipped to %g in %s, which trades some bias for less variance.",
        clip, counted(overlap$n_clipped, "row")
      )
    },
    notice("separation", sprintf(
      paste(
        "separation in the %s model: some combination of confounders, often a rare level, has",
        "only one %s. Merge rare levels or use fewer confounders."
      ),
      overlap$separation,
      c(propensity = "treatment", outcome = "untreated outcome")[overlap$separation]
    ))
  )
}
