# How much of a subgroup's gap to believe, given that the scan chose it for being large.

# What a node records of the subgroup that it splits by. `n_alone` counts the searched covariates.
selection_by <- function(search, question, chosen, maxima, n_alone) {
  turns <- turns_of(search, chosen)
  family <- search$families[[search$family[chosen]]]
  pattern <- if (is_pattern(family)) family$kind
  is_levels <- identical(pattern, "levels")
  k <- if (is_levels) chosen else subgroup_of(search, chosen)
  family <- search$families[[search$family[k]]]
  if (is_levels) {
    x <- question$columns[[turns[[1]]$column]]
    cut <- turns[[1]]$cut
    left <- ifelse(is.na(x), isTRUE(cut$missing_left), as.integer(x) %in% cut$left)
    family$members <- t(1 * (totals(1 * left, family$cell) > 0))
  } else {
    family$members <- family$members[search$row[k], , drop = FALSE]
  }
  gap <- as.vector(family$members %*% cell_sums(family, search$gap))
  if (abs(gap) < tolerance) return(NULL)
  moments <- gap_moments(family, search$b, search$moments, search$shown)
  widest <- lapply(moments[[which.max(pluck(moments, "variance", 0))]], as.vector)
  scale <- stable_scale(sqrt(widest$variance), sign(gap) * widest$third / widest$variance)
  p <- (1 + sum(maxima >= search$ratio[k] - tolerance)) / (length(maxima) + 1)
  if (is_levels) { # the subset was chosen from all that there are, as in Scheffe's method
    df <- ncol(family$members) - 1
    share <- scan_shares$pattern * scan_shares$singles / n_alone
    critical <- sqrt(stats::qchisq(question$alpha * share, df, lower.tail = FALSE))
    beyond <- stats::pchisq(scale$deviate(abs(gap))^2, df, lower.tail = FALSE)
    p <- max(p, min(1, beyond / share))
  } else {
    allowed <- floor(question$alpha * (question$n_resamples + 1) * (1 + 1e-12))
    critical <- scale$deviate(abs(gap) * sort(maxima, decreasing = TRUE)[allowed] / search$ratio[k])
  }
  list(
    sides = ifelse(pluck(turns, "left", NA), "left", "right"), pattern = pattern, p_adjusted = p,
    shrinkage = shrinkage_of(abs(gap), scale, critical)
  )
}

# The scale on which a gap has unit variance, if its variance is sd^2 + growth x its mean.
stable_scale <- function(sd, growth) {
  list(
    deviate = function(gap) 2 * gap / (sqrt(max(sd^2 + growth * gap, 0)) + sd),
    gap = function(deviate) deviate * max(sd + growth * deviate / 4, sd / 2)
  )
}

# Multiples of the observed gap: its estimate, and the two ends of its 95% interval.
shrinkage_of <- function(gap, scale, critical) {
  z <- scale$deviate(gap)
  passed <- max(z, critical) # a pattern's best subgroup need not pass
  means <- list(
    estimate = conditional_median(passed, critical) * z / passed,
    near = z - critical, far = z + stats::qnorm(0.975)
  )
  c(lapply(means, function(mean) scale$gap(mean) / gap), critical = critical)
}

# The mean at which z is the median of a normal deviate that is seen only beyond the critical value.
# That falls without limit as z nears the critical value, so it is held to half of z at least.
conditional_median <- function(z, critical) {
  beyond <- function(x, mean) stats::pnorm(mean - x, log.p = TRUE)
  excess <- function(mean) beyond(z, mean) - beyond(critical, mean) + log(2)
  mean <- z / 2
  if (excess(mean) < 0) mean <- stats::uniroot(excess, c(mean, z + 1), tol = 1e-13)$root
  max(z - critical, min(z, mean))
}
