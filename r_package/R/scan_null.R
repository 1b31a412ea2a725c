# What the scan resamples, and how large each candidate's gap may be by chance.
#
# Its null also has `moments`: each row's part in the variance and the third moment of a gap. For
# calibration they come from the risks that the null supposes, since residuals would give almost no
# variance to low-risk rows among which no event happened.

# The weights that the scan of calibration tests. It is sharpest where patients go untreated, but
# counting those rows for more is fair only if the search covers all that decides treatment.
scanned_weights <- function(weights, risk, cohort, outcome, roles) {
  is_plain <- is.null(c(roles$cluster, roles$weights, roles$time))
  if (is.null(roles$treatment)) return(calibration_weights(weights, risk, cohort$outcome, is_plain))
  covered <- if (is.null(cohort$propensity) || isTRUE(roles$is_propensity_fitted)) {
    all(names(cohort$confounders) %in% c(names(cohort$covariates), roles$score))
  } else {
    all(outcome$propensity == outcome$propensity[1])
  }
  calibration_weights(
    weights, risk, cohort$outcome, is_plain && covered, 1 - cohort$treatment,
    if (covered) outcome$propensity
  )
}

# With `is_plain`, the outcomes of the `untreated` are tested as they are.
calibration_weights <- function(weights, risk, event, is_plain, untreated = NULL,
                                propensity = NULL) {
  focus <- if (is_plain) untreated %||% 1 else 1 / (inflation_by(propensity) %||% 1)
  if (is_plain) {
    weights[, "a"] <- event
    weights[, "scale"] <- 1
  }
  weights[, c("a", "b", "scale")] <- focus * weights[, c("a", "b", "scale")]
  cbind(weights, risk = risk, event = event, is_outcome = is_plain)
}

scan_null <- function(weights, node) {
  column <- function(name, otherwise) {
    if (name %in% colnames(weights)) weights[, name] else otherwise
  }
  if (is.null(column("risk", NULL))) {
    null <- stratified_null(weights, node)
    return(if (column("has_outliers", 0)[1]) with_outliers(null, node) else null)
  }
  total <- sum(weights[, "a"])
  p <- pmin(pmax(weights[, "risk"] * (total / sum(weights[, "b"])), 1e-6), 0.99)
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
  effect <- units$scale^2 * units$noise / pmax(apart, 1e-300) # of the correlation in a cluster
  effect <- pmin(pmax(effect, 1), tabulate(units$of_row))[units$of_row]
  moment <- function(k) {
    sampled * (usual(1) * (1 - p) * scale)^k + (1 - sampled) * (-usual(0) * p * scale)^k
  }
  null$moments <- function() cbind(moment(2) * effect, moment(3) * effect^2)
  null
}

# A few pseudo-outcomes may be far noisier than their strata. A unit's variance is taken as at least
# its squared residual, so that no candidate passes on the strength of one unit.
with_outliers <- function(null, node) {
  moments <- null$moments()
  unit <- null$units$of_row
  excess <- totals(node$gap, unit)^2 / pmax(totals(moments[, 1], unit), 1e-300)
  moments[, 1] <- moments[, 1] * pmax(excess, 1)[unit]
  null$moments <- function() moments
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

# The normal deviate that has this share of alpha beyond it on both sides together.
tail_point <- function(share) -stats::qnorm(min(share, 0.5) / 2)

# Adds `ratios`: a function from the cells' gaps in some resamples to each candidate's gap over its
# limit. The limits are Cornish and Fisher's points, with a bounded correction for skewness.
with_limits <- function(family, b, moments, z) {
  sums <- cell_sums(family, cbind(b, moments))
  centred <- family$members - as.vector(family$members %*% sums[, 1])
  sd <- sqrt(pmax(as.vector(centred^2 %*% sums[, 2]), 1e-8 * sum(sums[, 2]) + 1e-300))
  shift <- as.vector(centred^3 %*% sums[, 3]) / sd^2 / sd * (z^2 - 1) / 6
  upper <- sd * (z + pmin(pmax(shift, -z / 3), 3 * z))
  lower <- sd * (z + pmin(pmax(-shift, -z / 3), 3 * z))
  family$ratios <- function(cells) {
    gaps <- family$members %*% cells
    pmax(gaps / upper, -gaps / lower)
  }
  family
}

# The pattern of a factor with many levels: the paper's T, as a ratio to a limit of its own.
levels_family <- function(column, bins, b, moments, z) {
  found <- new_family("levels", column, bins$of_row, t(rep(1, length(bins$sizes))))
  f <- totals(b, bins$of_row)
  v <- totals(moments[, 1], bins$of_row)
  sd <- sqrt(pmax((1 - f)^2 * v + f^2 * (sum(v) - v), 1e-300))
  spread <- sqrt(sum(sd^2))
  limit <- spread * sqrt(1 - 2 / pi) * (z + sum((sd / spread)^3) * (z^2 - 1) / 6)
  found$ratios <- function(cells) t((colSums(abs(cells)) - sqrt(2 / pi) * sum(sd)) / limit)
  found
}
