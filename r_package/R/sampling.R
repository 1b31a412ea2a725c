# How the rows were sampled. Units are independent: clusters if there are any, and else rows.
#
# A sampling has each row's `unit` and `weight`, whose mean is 1, and the `scale`: the part of the
# weight that the outcome does not explain.

sampling_of <- function(cohort) {
  n <- length(cohort$outcome)
  weight <- cohort[["weights"]] %||% rep(1, n)
  weight <- weight / max(weight)
  weight <- weight / mean(weight)
  list(
    unit = cohort[["cluster"]] %||% seq_len(n), weight = weight,
    scale = weight / stats::ave(weight, cohort$outcome),
    is_clustered = !is.null(cohort[["cluster"]]), is_weighted = !is.null(cohort[["weights"]])
  )
}

totals <- function(values, unit) as.vector(rowsum(as.double(values), unit))

# The number of equal units that would tell as much as these.
effective_count <- function(sizes) sum(sizes)^2 / sum(sizes^2)

# A 95% interval from each row's influence on a value, as in survey sampling.
sandwich_interval <- function(value, influence, sampling, low = -Inf, high = Inf) {
  sums <- totals(influence, sampling$unit)
  freedom <- Inf
  if (sampling$is_clustered) freedom <- effective_count(totals(sampling$weight, sampling$unit)) - 1
  if (freedom < 0.5 || !is.finite(value)) return(NULL)
  error <- sqrt(sum(sums^2) * length(sums) / (length(sums) - 1))
  interval_around(min(high, max(low, value)), stats::qt(0.975, freedom) * error, low, high)
}

interval_around <- function(value, margin, low = -Inf, high = Inf) {
  list(estimate = value, lower = max(low, value - margin), upper = min(high, value + margin))
}

# What the stratified null draws: one residual for each unit, which the unit's rows then share.
# A row's resampled gap is its `factor` times its unit's draw, plus or minus its `remainder`.
units_of <- function(weights, gap) {
  drawn <- weights[, "a"] != 0 | weights[, "b"] != 0
  scale <- weights[, "scale"]
  stretch <- if ("stretch" %in% colnames(weights)) weights[, "stretch"] else 1
  if (!"cluster" %in% colnames(weights)) {
    return(list(
      of_row = seq_along(gap), drawn = drawn, noise = weights[, "noise"], residual = gap / scale,
      scale = scale, factor = scale * stretch
    ))
  }
  unit <- match(weights[, "cluster"], sort(unique(weights[, "cluster"])))
  noise <- weights[, "noise"]
  sd <- drawn * scale * sqrt(if (any(noise > 0)) pmax(noise, 1e-12 * max(noise)) else 1)
  apart <- totals(sd^2, unit)
  together <- totals(sd, unit)^2
  sums <- totals(gap, unit)
  # The correlation within a cluster decides how the variance of a total grows with its size.
  room <- sum(together - apart) / sum(apart)
  excess <- sum(sums^2) / max(sum(gap^2), 1e-300) - 1
  correlation <- if (room > 1e-9) min(1, max(0, excess / room)) else 0
  active <- apart > 0
  level <- ifelse(active, apart / totals(drawn * scale^2, unit), 1)
  spread <- sqrt(ifelse(active, apart + correlation * (together - apart), 1) / level)
  # A row's share is its covariance with the total, so that the remainder has none.
  share <- sd * ((1 - correlation) * sd + correlation * sqrt(together)[unit])
  share <- share / (level * spread^2)[unit]
  list(
    of_row = unit, drawn = active, noise = level, residual = sums / spread, scale = spread,
    factor = share * spread[unit] * stretch, remainder = (gap - share * sums[unit]) * stretch
  )
}

# What to call a cluster. Its column's name may show that it is a patient.
unit_name <- function(cluster) {
  patient <- "(?i)pat(ient|[\\W_]?(id|n))|subj|person|mrn|nhs|^p?id$"
  if (grepl(patient, cluster, perl = TRUE)) "patient" else "cluster"
}
