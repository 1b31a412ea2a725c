# The two reference distributions, and how many resamples to take from them.
#
# A resample is a vector of donors: for each row, the row that it draws from. A null has
#   draw()         a new vector of donors
#   gaps(donors)   the resampled gaps, whose largest partial sum is T*
#   fits(donors)   whether this null could have drawn those donors

# Each node has a stream of its own, so stopping early there changes no other node's draws.
on_own_stream <- function(code) {
  seed <- sample.int(.Machine$integer.max, 1)
  keeping_seed({
    set.seed(seed)
    code
  })
}

permutation_null <- function(weights, node) {
  n <- nrow(weights)
  list(
    draw = function() sample.int(n),
    gaps = function(donors) node$gap[donors],
    fits = function(donors) all(tabulate(donors, n) == 1)
  )
}

# Units draw from units. A donor's sign is the one given to its stratum's mean, and a unit with
# a = b = 0 has the donor 0. With clusters, as many signs follow for their remainders.
stratified_null <- function(weights, node) {
  units <- units_of(weights, node$gap)
  n <- length(units$drawn)
  active <- which(units$drawn)
  stratum <- integer(n)
  stratum[active] <- variance_strata(units$variance[active])

  residual <- units$residual
  if (any(c("cluster", "weight") %in% colnames(weights))) {
    # Clusters and weights need not act as the scales assume, so each pool is stretched until its
    # draws have the variance that its stratum shows.
    mean_of <- function(x) stats::ave(x, stratum)
    shown <- mean_of((residual * units$scale)^2) / mean_of(units$scale^2)
    residual <- residual * sqrt(shown / pmax(mean_of(residual^2), 1e-300))
  }
  centre <- stats::ave(residual, stratum)
  value_of_donor <- c(rev(residual - 2 * centre), 0, residual) # for the donors -n, ..., 0, ..., n
  stratum_of_donor <- c(rev(stratum), 0L, stratum)

  pools <- lapply(split(active, stratum[active]), function(rows) c(rows, -rows))
  pooled <- unlist(pools, use.names = FALSE)
  size <- unname(lengths(pools))[stratum[active]]
  before <- unname(cumsum(lengths(pools)))[stratum[active]] - size
  list(
    draw = function() {
      donors <- integer(n)
      donors[active] <- pooled[before + ceiling(stats::runif(length(active)) * size)]
      c(donors, if (!is.null(units$remainder)) sample(c(-1L, 1L), n, TRUE))
    },
    gaps = function(donors) {
      gap <- units$factor * value_of_donor[donors[units$of_row] + (n + 1L)]
      if (!is.null(units$remainder)) gap <- gap + units$remainder * donors[n + units$of_row]
      gap - node$b * sum(gap) # so that a partial sum is sum_left(g*) - F sum(g*)
    },
    fits = function(donors) {
      signs <- donors[-seq_len(n)]
      all(stratum_of_donor[donors[seq_len(n)] + (n + 1L)] == stratum) && all(abs(signs) == 1)
    },
    units = units,
    moments = function() { # each row's part in those of its unit's draw
      whole <- totals(units$factor, units$of_row)
      pooled <- function(x) (stratum > 0) * stats::ave(x, stratum)
      of_unit <- cbind(whole * pooled(residual^2), whole^2 * pooled((residual - centre)^3))
      units$factor * of_unit[units$of_row, , drop = FALSE]
    }
  )
}

# Strata 1, 2, ... in equal steps of the mean of the cumulative shares of rows and of variance.
variance_strata <- function(variance) {
  count <- min(20, length(variance) %/% 25)
  if (count < 2 || max(variance) <= 0) return(rep(1L, length(variance)))
  level <- floor(1e9 * variance / max(variance) + 0.5)
  values <- sort(unique(level))
  which_value <- match(level, values)
  rows <- as.double(tabulate(which_value))
  middle <- function(mass) (cumsum(mass) - mass / 2) / sum(mass)
  step <- floor(count * ((middle(rows) + middle(rows * values)) / 2))
  stratum <- match(step, unique(step))
  join_small_strata(as.vector(rowsum(rows, stratum)))[stratum][which_value]
}

# New numbers for strata of the given sizes, joined from the noisiest down until each has 25 rows.
join_small_strata <- function(sizes) {
  group <- integer(length(sizes))
  current <- 1L
  for (k in rev(seq_along(sizes))) {
    group[k] <- current
    if (sum(sizes[group == current]) >= 25 && sum(sizes[group == 0]) >= 25) current <- current + 1L
  }
  max(group) + 1L - group
}

resample_count <- function(asked, alpha, n_covariates) {
  count <- asked %||% max(999, ceiling(2 * n_covariates / alpha - 1e-9) - 1)
  if (count > limits$resamples) {
    refuse(
      sprintf("alpha=%g with ", alpha), counted(n_covariates, "covariate"), " needs ",
      with_commas(count), " resamples, and the limit is ", with_commas(limits$resamples),
      ". Raise alpha or use fewer covariates."
    )
  }
  count
}

require_enough_resamples <- function(count, alpha, m) {
  needed <- ceiling(m / alpha - 1e-9) - 1
  if (count < needed) {
    refuse(sprintf(
      paste(
        "n_resamples=%.0f can never give a split: with %s and alpha=%g, the smallest adjusted",
        "p-value is %.3g. Use at least %.0f, or leave n_resamples out."
      ),
      count, counted(m, "test"), alpha, m / (count + 1), needed
    ))
  }
}

# The smallest p, then the largest z, then the name: never the order of the columns.
best_test <- function(tests) {
  order(tests$p_value, -round(tests$z, 6), tests$variable, method = "radix")[1]
}

no_tests <- function(statistic = "ks") {
  tests <- data.frame(
    variable = character(), statistic = double(), p_value = double(), p_adjusted = double(),
    n_draws = double(), z = double()
  )
  if (statistic == "scan") tests$candidate <- character()
  tests
}
