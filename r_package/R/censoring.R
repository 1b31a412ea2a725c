# Doubly robust pseudo-outcomes for "the event happened by the horizon", under censoring.
#
# Time is cut into periods. Q is a row's modelled chance of the event by the horizon, given that it
# is still at risk in a period, and becomes its outcome once that is known. The pseudo-outcome is
# the first Q, plus each change in Q that was seen, divided by the chance G of having been seen.

least_followed <- 0.05

followed_outcome <- function(cohort, roles) {
  time <- cohort$time
  horizon <- as_numbers(roles$horizon)
  if (max(time) < horizon) {
    refuse(
      sprintf("horizon=%g lies past all follow-up: time column ", horizon), quoted(roles$time),
      sprintf(" reaches only %g. Give the horizon in the column's unit (days, for ", max(time)),
      "durations), and no later than some patients were followed."
    )
  }
  ended <- cohort$status > 0 & time <= horizon
  censored <- cohort$status == 0 & time < horizon
  # Ranks, such that at one time events come before censoring. All else is at the horizon.
  clock <- 2 * match(pmin(time, horizon), sort(unique(pmin(time, horizon)))) + !ended
  x <- cbind(standardised(design_matrix(cohort$confounders)), cohort$treatment)
  weight <- cohort$sampling$weight
  censoring <- fit_cox(x, clock, censored, weight)
  predictors <- cbind(standardised(log_hazard(cohort[["score"]], length(time))), x)
  causes <- lapply(1:2, function(k) fit_cox(predictors, clock, ended & cohort$status == k, weight))
  chance_seen <- function(moment) exp(-censoring$relative * censoring$until(moment))

  exits <- sort(unique(clock[ended]))
  count <- min(40, length(exits))
  last <- (seq_len(count) * length(exits)) %/% count
  sizes <- diff(c(0, last))
  edges <- c(0, exits[last])
  own_weight <- 1 / pmax(chance_seen(clock), least_followed)
  values <- later <- risk <- untreated <- second_moment <- reach <- 0
  for (k in count:1) {
    period <- period_chances(causes, edges[k], edges[k + 1], 0)
    at_start <- period$event + period$survival * risk
    # A row censored within the period has, on average, passed about half of its events.
    now <- at_start + (risk - at_start) * (sizes[k] - 1) / (2 * sizes[k])
    through <- (clock > edges[k + 1]) / pmax(chance_seen(edges[k + 1]), least_followed)
    within <- (ended & clock > edges[k] & clock <= edges[k + 1]) * own_weight
    values <- values + through * (later - now) + within * (cohort$outcome - now)
    seen <- chance_seen(exits[last[k] - sizes[k] %/% 2])
    second_moment <- period$event * seen / pmax(seen, least_followed)^2 +
      period$survival * second_moment
    reach <- period$event * pmin(seen / least_followed, 1) + period$survival * reach
    later <- now
    risk <- at_start
    period <- period_chances(causes, edges[k], edges[k + 1], -(cohort$treatment %||% 0))
    untreated <- period$event + period$survival * untreated
  }
  some <- pmax(risk, 1e-300)
  unfollowable <- chance_seen(Inf) < least_followed
  list(
    values = values + later, as_treated = values + later, untreated_risk = untreated,
    inflation = matched(
      pmax(second_moment / some, 1), weight * some, own_weight, weight * cohort$outcome
    ),
    stretch = 1 / pmax(reach / some, 1 / 4),
    censoring = c(censoring, list(clock = clock, censored = censored)),
    follow_up = lapply(FUN = as.double, list(
      n_events = sum(cohort$outcome), n_competing = sum(ended & cohort$status == 2),
      n_censored = sum(censored), n_unfollowable = sum(unfollowable),
      max_weight = max(own_weight[!censored])
    )),
    notices = c(
      unfollowable_notice(unfollowable, cohort$confounders),
      departure_notice(cohort, horizon, values + later), unit_notice(cohort, horizon, roles)
    )
  )
}

# The modelled inflation, with its excess scaled to that in the weights of the events seen, and of
# ten pseudo-events. Where a date ends follow-up, the model expects weights that no row can have.
matched <- function(inflation, expected, own_weight, seen) {
  modelled <- stats::weighted.mean(inflation - 1, expected)
  count <- sum(seen > 0)
  if (modelled <= 1e-9 || !count) return(inflation)
  shown <- stats::weighted.mean(own_weight - 1, seen * own_weight)
  1 + (inflation - 1) * (count * shown / modelled + 10) / (count + 10)
}

log_hazard <- function(score, n) {
  if (is.null(score)) return(matrix(0, n, 0))
  cbind(if (is_risk(score)) log(-log1p(-pmin(pmax(score, 1e-4), 1 - 1e-4))) else score)
}

# Each varying column in standard deviations from its mean, and within ten of those.
standardised <- function(design) {
  varying <- design[, apply(design, 2, function(x) any(x != x[1])), drop = FALSE]
  centred <- sweep(varying, 2, colMeans(varying))
  pmin(pmax(sweep(centred, 2, sqrt(colMeans(centred^2)), "/"), -10), 10)
}

# The ridge keeps the fit finite where a covariate decides the time, as the date of entry can.
# coxph() fits the same model, but stops short of the optimum in just that case.
cox_coefficients <- function(x, time, happened, weight) {
  beta <- numeric(ncol(x))
  if (!ncol(x) || !any(happened)) return(beta)
  penalty <- max(1, length(time) / 1000)
  times <- sort(unique(time[happened]))
  last <- findInterval(time, times) # how many risk sets a row is in
  events <- totals((weight * happened)[last > 0], last[last > 0])
  at_risk <- function(values) rev(cumsum(rev(totals(values[last > 0], last[last > 0]))))
  predictor <- function(beta) pmin(pmax(drop(x %*% beta), -300), 300)
  likelihood <- function(beta) {
    eta <- predictor(beta)
    sum(eta * weight * happened) - sum(events * log(at_risk(weight * exp(eta)))) -
      penalty * sum(beta^2) / 2
  }
  for (iteration in 1:100) {
    risk <- weight * exp(predictor(beta))
    total <- at_risk(risk)
    expected <- risk * c(0, cumsum(events / total))[last + 1]
    means <- matrix(apply(x * risk, 2, at_risk), length(times)) / total
    information <- crossprod(x * expected, x) - crossprod(means * events, means)
    gradient <- drop(crossprod(x, weight * happened - expected)) - penalty * beta
    step <- solve(information + diag(penalty, length(beta)), gradient)
    value <- likelihood(beta)
    while (likelihood(beta + step) < value - 1e-9 * abs(value)) step <- step / 2
    beta <- beta + unname(step)
    if (max(abs(step)) < 1e-6) break
  }
  beta
}

# The baseline's steps give Kaplan and Meier's estimate when every relative hazard is 1.
fit_cox <- function(x, time, happened, weight) {
  beta <- cox_coefficients(x, time, happened, weight)
  relative <- exp(drop(x %*% beta))
  events <- totals(weight * happened, time)
  at_risk <- function(values) rev(cumsum(rev(totals(values, time))))
  steps <- -log1p(-pmin(events / at_risk(weight), 1 - 1e-12))
  baseline <- c(0, cumsum(steps * at_risk(weight) / at_risk(weight * relative)))
  times <- sort(unique(time))
  list(
    relative = relative, last = c(0, beta)[length(beta) + 1],
    until = function(moment) baseline[findInterval(moment, times) + 1]
  )
}

# Each row's chance of the event within a period, and of no event of either kind. `shift` is added
# to the last predictor, which is the treatment.
period_chances <- function(causes, start, end, shift) {
  hazards <- lapply(causes, function(cause) {
    cause$relative * exp(cause$last * shift) * (cause$until(end) - cause$until(start))
  })
  both <- hazards[[1]] + hazards[[2]]
  list(event = -expm1(-both) * hazards[[1]] / pmax(both, 1e-300), survival = exp(-both))
}

unfollowable_notice <- function(marked, confounders) {
  if (!any(marked)) return(NULL)
  kinds <- unlist(unname(Map(kinds_of_row, confounders, names(confounders))), recursive = FALSE)
  contrast <- vapply(kinds, function(x) mean(x[marked]) - mean(x[!marked]), 0)
  c(unfollowable = paste0(
    counted(sum(marked), "row"), " had a chance under 5% of being followed to the horizon",
    if (min(sum(marked), sum(!marked)) >= 10) { # fewer show nothing
      sprintf(", above all those %s", names(which.max(contrast)))
    },
    ". Their later risk rests on the outcome model. An earlier horizon, or leaving such patients ",
    "out, avoids that."
  ))
}

kinds_of_row <- function(x, name) {
  covariate <- covariate_of(x, name)
  if (has_levels(covariate)) {
    kinds <- lapply(covariate$levels, function(level) as_labels(x) %in% level)
    return(stats::setNames(kinds, paste("with", quoted(name), "=", quoted(covariate$levels))))
  }
  words <- if (covariate$kind == "date") c("a later", "an earlier") else c("a higher", "a lower")
  above <- (x > stats::median(x, na.rm = TRUE)) %in% TRUE
  stats::setNames(list(above, !above), paste("with", words, quoted(name)))
}
