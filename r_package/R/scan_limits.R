# How large each of the scan's candidates' gaps may be by chance.
#
# A family gains `ratios`: functions that divide its cells' gaps by limits. The first has the null's
# limits, and serves the resamples. An observed gap must also pass any that the residuals show.

# The normal deviate that has this share of alpha beyond it on both sides together.
tail_point <- function(share) -stats::qnorm(min(share, 0.5) / 2)

# The limits are Cornish and Fisher's points, with a bounded term for skewness.
with_limits <- function(family, b, moments, shown, z) {
  members <- family$members
  ratios_by <- function(variance, third) {
    sd <- sqrt(pmax(variance, 1e-300))
    shift <- third / sd^2 / sd * (z^2 - 1) / 6
    upper <- sd * (z + pmin(pmax(shift, -z / 3), 3 * z))
    lower <- sd * (z + pmin(pmax(-shift, -z / 3), 3 * z))
    function(cells) {
      gaps <- members %*% cells
      pmax(gaps / upper, -gaps / lower)
    }
  }
  family$ratios <- lapply(gap_moments(family, b, moments, shown), function(own) {
    ratios_by(own$variance, own$third)
  })
  family
}

# The variance and the third moment of each candidate's gap: the null's, and then any shown.
gap_moments <- function(family, b, moments, shown) {
  f <- as.vector(family$members %*% cell_sums(family, b))
  centred <- function(columns, power) {
    sums <- (family$members - f)^power %*% cell_sums(family, columns)
    if (power == 2) sweep(sums, 2, 1e-8 * colSums(columns), pmax) else sums
  }
  by_null <- list(variance = centred(moments, 2)[, 1], third = centred(moments, 3)[, 2])
  if (is.null(shown)) return(list(by_null))
  list(by_null, shown$moments(centred(shown$columns, 2), centred(shown$columns, 3), pmax(f, 1 - f)))
}

# The pattern of a factor with many levels: the paper's T, as a ratio to a limit of its own.
levels_family <- function(column, bins, b, moments, shown, z) {
  found <- new_family("levels", column, bins$of_row, t(rep(1, length(bins$sizes))))
  f <- totals(b, bins$of_row)
  ratios_by <- function(v) {
    sd <- sqrt(pmax((1 - f)^2 * v + f^2 * (sum(v) - v), 1e-300))
    total_sd <- sqrt(sum(sd^2))
    limit <- total_sd * sqrt(1 - 2 / pi) * (z + sum((sd / total_sd)^3) * (z^2 - 1) / 6)
    function(cells) t((colSums(abs(cells)) - sqrt(2 / pi) * sum(sd)) / limit)
  }
  own <- if (!is.null(shown)) rowsum(shown$columns, bins$of_row)
  by_own <- if (!is.null(own)) ratios_by(shown$moments(own, own, rep(1, length(f)))$variance)
  found$ratios <- c(ratios_by(totals(moments[, 1], bins$of_row)), by_own)
  found
}

# The variance that a candidate's own residuals show, which its strata may understate.
#
# Under the null the positive and the negative residuals have the same expected sum, and come in
# steps of their own sizes. A small group may lack its few large steps, so it is given one more
# step of each sign, as large as the node's heavy ones and multiplied by `reach`.
shown_by <- function(units) {
  whole <- totals(units$factor, units$of_row)
  parts <- pmax(outer(units$residual * whole, c(1, -1)), 0)
  heavy <- colSums(parts^3) / pmax(colSums(parts^2), 1e-300)
  share <- units$factor / pmax(whole, 1e-300)[units$of_row]
  list(
    columns = share * cbind(parts, parts^2)[units$of_row, , drop = FALSE],
    moments = function(squared, cubed, reach) {
      step <- function(k) {
        (squared[, 2 + k] + (reach * heavy[k])^2) / (squared[, k] + reach^2 * heavy[k] + 1e-300)
      }
      crossed <- function(sums) sums[, 1] * step(2) + sums[, 2] * step(1)
      list(variance = crossed(squared), third = crossed(cubed) * (step(1) - step(2)))
    }
  )
}
