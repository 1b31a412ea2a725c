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

# What readers should know of a cohort whose rows stand for more than one patient.
weighting_notices <- function(cohort, roles) {
  rows <- counted(length(cohort$rows), "row")
  counts <- if (length(roles$frequency)) {
    c(frequency = paste0(
      "the table holds counts: by ", quoted(roles$frequency), ", its ",
      with_commas(length(unique(cohort$rows))), " lines stand for ", rows,
      ", and every count shown is of those."
    ))
  }
  weights <- cohort[["weights"]]
  if (is.null(weights)) return(counts)
  subject <- paste("weights column", quoted(roles$weights))
  count_name <- "(?i)^(n|num|number|patients|total)$|^n[\\W_]|count|freq"
  could_count <- is.null(counts) && max(weights) > 1 && all(weights %% 1 == 0) &&
    (length(unique(weights)) > 2 || grepl(count_name, roles$weights, perl = TRUE))
  size <- effective_count(cohort$sampling$weight)
  c(
    counts,
    weights_like_counts = if (could_count) {
      paste0(
        subject, " holds whole numbers that add up to ", with_commas(sum(weights)), ". Are they ",
        "counts of patients? They were taken as sampling weights, so the intervals rest on the ",
        rows, " alone. For counts, pass frequency=", quoted(roles$weights), " instead."
      )
    },
    unequal_weights = if (size < length(weights) / 10) {
      paste0(
        subject, " is so unequal that the ", rows, " have an effective size of ", with_commas(size),
        sprintf(": the largest weight, %g, is ", max(weights)),
        sprintf("%.0f%%", 100 * max(weights) / sum(weights)), " of the total. Check it for a code",
        " or an error."
      )
    }
  )
}

totals <- function(values, unit) as.vector(rowsum(as.double(values), unit))

# The number of equal units that would tell as much as these.
effective_count <- function(sizes) sum(sizes)^2 / sum(sizes^2)

# The degrees of freedom of a sum over these rows, given how much each row counts in it.
cluster_df <- function(sampling, sizes, rows = TRUE) {
  if (!sampling$is_clustered) return(Inf)
  sizes <- abs(totals(sizes[rows], sampling$unit[rows]))
  if (any(sizes > 0)) effective_count(sizes) - 1 else -1
}

# From the totals of `n` units, of which those left out are 0.
sandwich_se <- function(sums, n) sqrt(sum(sums^2) * n / (n - 1))

# A 95% interval from each row's influence on a value, as in survey sampling. A `stretch` in
# the `sampling` is that of the outcome.
sandwich_interval <- function(value, influence, sampling, low = -Inf, high = Inf) {
  sums <- totals(influence * (sampling$stretch %||% 1), sampling$unit)
  df <- cluster_df(sampling, sampling$weight)
  if (df < 0.5 || !is.finite(value)) return(NULL)
  error <- sandwich_se(sums, length(sums))
  interval_around(min(high, max(low, value)), stats::qt(0.975, df) * error, low, high)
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
      of_row = seq_along(gap), drawn = drawn, variance = weights[, "noise"], residual = gap / scale,
      scale = scale, factor = scale * stretch
    ))
  }
  unit <- match(weights[, "cluster"], sort(unique(weights[, "cluster"])))
  variance <- weights[, "noise"]
  sd <- drawn * scale * sqrt(if (any(variance > 0)) pmax(variance, 1e-12 * max(variance)) else 1)
  apart <- totals(sd^2, unit)
  together <- totals(sd, unit)^2
  sums <- totals(gap, unit)
  # The correlation within a cluster decides how the variance of a total grows with its size.
  room <- sum(together - apart) / sum(apart)
  excess <- sum(sums^2) / max(sum(gap^2), 1e-300) - 1
  correlation <- if (room > 1e-9) min(1, max(0, excess / room)) else 0
  active <- apart > 0
  level <- ifelse(active, apart / totals(drawn * scale^2, unit), 1)
  unit_scale <- sqrt(ifelse(active, apart + correlation * (together - apart), 1) / level)
  # A row's share is its covariance with the total, so that the remainder has none.
  share <- sd * ((1 - correlation) * sd + correlation * sqrt(together)[unit])
  share <- share / (level * unit_scale^2)[unit]
  list(
    of_row = unit, drawn = active, variance = level, residual = sums / unit_scale,
    scale = unit_scale,
    factor = share * unit_scale[unit] * stretch, remainder = (gap - share * sums[unit]) * stretch
  )
}

# What to call a cluster. Its column's name may show that it is a patient.
unit_name <- function(cluster) {
  patient <- "(?i)pat(ient|[\\W_]?(id|n))|subj|person|mrn|nhs|^p?id$"
  place <- paste0(
    "(?i)(ward|hospital|site|clinic|centre|center|practice|unit|trust|region|board|department)",
    "[\\W_]?(id|code|name|no|num|number)?$"
  )
  is_named <- function(pattern) grepl(pattern, cluster, perl = TRUE)
  if (is_named(patient) && !is_named(place)) "patient" else "cluster"
}
