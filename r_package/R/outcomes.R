# The outcome that a score is judged against: as observed, or adjusted. And the words for it.
#
# An outcome has `values`, and those `as_treated`, which are adjusted for censoring only. An
# adjusted one also has each row's variance `inflation`, perhaps its `stretch`, and `notices`.

outcome_for <- function(cohort, roles) {
  outcome <- list(values = cohort$outcome, as_treated = cohort$outcome)
  if (!is.null(roles$time)) outcome <- followed_outcome(cohort, roles)
  if (is.null(roles$treatment)) outcome else doubly_robust(outcome, cohort, roles$clip)
}

# Beyond 100, the inflation mostly reflects separation, and would drown every other row.
inflation_by <- function(propensity) if (!is.null(propensity)) pmin(1 / (1 - propensity), 100)

adjustment_text <- function(settings) {
  treated <- !is.null(settings$treatment)
  followed <- !is.null(settings$time)
  if (!treated && !followed) return(NULL)
  reasons <- c(if (treated) quoted(settings$treatment), if (followed) "censoring")
  paste0(
    "Adjusted for ", paste(reasons, collapse = " and "),
    ": \"observed\" estimates the risk", if (treated) " without treatment",
    if (followed) sprintf(" by %s = %.15g", quoted(settings$time), settings$horizon), "."
  )
}

# What to do about an estimate that a few rows decide, or "" if no row can weigh so much.
heavy_rows_remedy <- function(settings) {
  remedies <- c(
    if (!is.null(settings$treatment)) "cap their weights with clip",
    if (!is.null(settings$time)) "choose an earlier horizon"
  )
  paste(remedies %||% if (!is.null(settings$weights)) "check the weights", collapse = " or ")
}
