# What the scan resamples, and how noisy it takes each row to be.
#
# Its null also has `moments`: each row's part in the variance and the third moment of a gap. For
# calibration they come from the risks that the null supposes, since residuals would give almost no
# variance to low-risk rows among which no event happened.

# The weights that the scan of calibration tests. It is sharpest where patients go untreated, but
# counting those rows for more is fair only if the search covers all that decides treatment.
# Otherwise, where events are too few to fit an outcome model, the untreated are weighted up.
scanned_weights <- function(weights, risk, cohort, outcome, roles) {
  is_plain <- is.null(c(roles$cluster, roles$weights, roles$time))
  if (is.null(roles$treatment)) return(calibration_weights(weights, risk, cohort$outcome, is_plain))
  covered <- if (is.null(cohort$propensity) || isTRUE(roles$is_propensity_fitted)) {
    searched <- c(names(cohort$covariates), roles$score, paste0("logit(", roles$score, ")"))
    all(names(cohort$confounders) %in% searched)
  } else {
    all(outcome$propensity == outcome$propensity[1])
  }
  is_plain <- is_plain && (covered || rarer_count(cohort) < least_untreated_events)
  inflation <- inflation_by(outcome$propensity)
  focus <- if (covered) 1 / inflation else 1
  if (is_plain) focus <- (1 - cohort$treatment) * if (covered) 1 else inflation
  calibration_weights(weights, risk, cohort$outcome, is_plain, focus)
}

# Each row counts by its `focus`. With `is_plain`, the outcomes are tested as they are.
calibration_weights <- function(weights, risk, event, is_plain, focus = 1) {
  if (is_plain) {
    weights[, "a"] <- event
    weights[, "scale"] <- 1
  }
  weights[, c("a", "b", "scale")] <- focus * weights[, c("a", "b", "scale")]
  cbind(weights, risk = risk, event = event, is_outcome = is_plain)
}

# An error in the log odds that a whole node shares is no difference within it. `a` holds the
# weighted outcomes.
with_own_line <- function(weights, a) {
  w <- if ("weight" %in% colnames(weights)) weights[, "weight"] else rep(1, length(a))
  old <- weights[, "risk"]
  values <- logistic_line(a / w, old, NULL, w)$values
  if (is.null(values)) return(weights)
  new <- recalibrated(old, list(intercept = values[1], slope = values[2]))
  weights[, "b"] <- weights[, "b"] * new / ifelse(old > 0, old, 1)
  weights[, c("noise", "risk")] <- cbind(new * (1 - new), new)
  weights
}

scan_null <- function(weights, node) {
  column <- function(name, otherwise) {
    if (name %in% colnames(weights)) weights[, name] else otherwise
  }
  if (is.null(column("risk", NULL))) {
    null <- stratified_null(weights, node)
    return(c(null, list(shown = shown_by(null$units))))
  }
  total <- sum(weights[, "a"])
  factor <- total / sum(weights[, "b"])
  if (weights[1, "is_outcome"]) { # unweighted, or one heavy row without an event would lower all
    factor <- sum(weights[, "a"] > 0) / sum(weights[weights[, "scale"] > 0, "risk"])
  }
  p <- pmin(pmax(weights[, "risk"] * factor, 1e-6), 0.99)
  scale <- weights[, "scale"] * column("stretch", 1) / total
  if (weights[1, "is_outcome"]) {
    return(simulated_null(p, scale, weights[, "a"] != 0 | weights[, "b"] != 0, node))
  }
  null <- stratified_null(weights, node)
  usual <- function(event) {
    own <- weights[, "event"] == event
    if (any(own)) mean(column("weight", rep(1, length(own)))[own]) else 1
  }
  sampled <- p / usual(1) / (p / usual(1) + (1 - p) / usual(0))
  units <- null$units
  apart <- totals(weights[, "scale"]^2 * weights[, "noise"], units$of_row)
  effect <- units$scale^2 * units$variance / pmax(apart, 1e-300) # of the correlation in a cluster
  effect <- pmin(pmax(effect, 1), tabulate(units$of_row))[units$of_row]
  moment <- function(k) {
    sampled * (usual(1) * (1 - p) * scale)^k + (1 - sampled) * (-usual(0) * p * scale)^k
  }
  null$moments <- function() cbind(moment(2) * effect, moment(3) * effect^2)
  null
}

# Outcomes are drawn afresh. A row has its rarer outcome with a chance from a short ladder, which
# lets utree-py read it from a table, and the row's factor makes the variance exact.
simulated_null <- function(p, scale, drawn, node) {
  rarer <- pmin(p, 1 - p)
  step <- floor(log(pmax(4096 * rarer, 1)) / log(1.25) + 0.5)
  chance <- pmin(floor(1.25^step + 0.5), 2048) / 4096
  factor <- sqrt(rarer * (1 - rarer) / (chance * (1 - chance))) * ifelse(p > 0.5, -1, 1)
  variance <- p * (1 - p) * scale^2
  list(
    draw = function() as.integer(stats::runif(length(p)) < chance),
    gaps = function(donors) {
      gap <- drawn * scale * factor * (donors - chance)
      gap - node$b * sum(gap)
    },
    fits = function(donors) {
      all(donors %in% 0:1) && abs(sum(donors - chance)) < 10 + 8 * sqrt(sum(chance))
    },
    moments = function() cbind(variance, variance * (1 - 2 * p) * scale)
  )
}
