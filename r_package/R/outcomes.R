# The outcome that a score is judged against: as observed, or adjusted. And the words for it.
#
# An outcome has `values`. An adjusted one also has each row's variance `inflation`, and `notices`.

outcome_for <- function(cohort, roles) {
  if (is.null(roles$treatment)) list(values = cohort$outcome) else doubly_robust(cohort, roles$clip)
}

# Beyond 100, the inflation mostly reflects separation, and would drown every other row.
inflation_by <- function(propensity) if (!is.null(propensity)) pmin(1 / (1 - propensity), 100)

adjustment_text <- function(settings) {
  if (is.null(settings$treatment)) return(NULL)
  paste0(
    "Adjusted for ", quoted(settings$treatment),
    ": \"observed\" estimates the risk without treatment."
  )
}
