# Aalen and Johansen's estimate, which needs no model, and what a departure from it may mean.

# The factors between hours, days, weeks, months and years.
other_units <- local({
  ratios <- c(7, 12, 24, 30.4375, 52.18, 365.25)
  c(ratios, 1 / ratios)
})

# The cumulative incidence of the event, and the survival, as functions of time.
incidence_of <- function(cohort) {
  times <- sort(unique(cohort$time))
  moment <- match(cohort$time, times)
  weight <- cohort$sampling$weight
  at_risk <- rev(cumsum(rev(totals(weight, moment))))
  hazard <- function(ended) totals(weight * ended, moment) / at_risk
  survival <- c(1, cumprod(1 - hazard(cohort$status > 0)))
  risk <- c(0, cumsum(utils::head(survival, -1) * hazard(cohort$status == 1)))
  list(
    risk = function(by) risk[findInterval(by, times) + 1],
    survival = function(by) survival[findInterval(by, times) + 1]
  )
}

# A net for columns that were recorded later, and that no screen has caught.
departure_notice <- function(cohort, horizon, values) {
  curve <- incidence_of(cohort)
  share <- cohort$sampling$weight / sum(cohort$sampling$weight)
  adjusted <- sum(share * values)
  slack <- sqrt(sum((share * (values - adjusted))^2))
  later <- (curve$risk(horizon) - curve$risk(cohort$time)) /
    pmax(curve$survival(cohort$time), 1e-300)
  censored <- cohort$status == 0 & cohort$time < horizon
  # The risk if the censored went on at so many times the others' hazard.
  risk_at <- function(ratio) {
    sum(share * ifelse(censored, 1 - (1 - pmin(pmax(later, 0), 1))^ratio, cohort$outcome))
  }
  is_plausible <- adjusted >= risk_at(1 / 2.5) - slack && adjusted <= risk_at(2.5) + slack
  if (is_plausible || !length(cohort$confounders)) return(NULL)
  c(departs_from_unadjusted = sprintf(
    paste(
      "the risk adjusted for censoring is %.1f%%, but the %s estimate is %.1f%%. For that,",
      "censored patients would need over 2.5 times, or under 1/2.5 of, the others' hazard. Check",
      "that each of %s was known when the score was given, and name those that were as the",
      "confounders."
    ),
    100 * adjusted, if (any(cohort$status == 2)) "Aalen-Johansen" else "Kaplan-Meier",
    100 * curve$risk(horizon), listing(names(cohort$confounders), 12)
  ))
}

# The score is far off at the horizon, and about right at the horizon in another unit.
unit_notice <- function(cohort, horizon, roles) {
  score <- cohort[["score"]]
  if (is.null(score) || !is_risk(score) || all(score == 0)) return(NULL)
  expected <- stats::weighted.mean(score, cohort$sampling$weight)
  others <- Filter(function(x) x <= max(cohort$time), horizon * other_units)
  distance <- abs(log(pmax(incidence_of(cohort)$risk(c(horizon, others)), 1e-9) / expected))
  if (distance[1] <= log(4) || min(distance[-1]) >= log(1.5)) return(NULL)
  c(horizon_unit = sprintf(
    paste(
      "horizon=%g may be in another unit than time column %s, which reaches %g. Score column %s",
      "predicts %.1f%%, which is far from the risk by %g, but near that by %.5g. Give the horizon",
      "in the column's unit."
    ),
    horizon, quoted(roles$time), max(cohort$time), quoted(roles$score), 100 * expected, horizon,
    others[which.min(distance[-1])]
  ))
}
