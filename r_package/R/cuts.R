# The statistic of one covariate in one node, and the cut that attains it.
#
# `node` holds each row's share of the node's b, and its gap: its share of a less its share of b.
# A candidate is NULL when the covariate has no admissible cut, and otherwise has
#   statistic   the observed T
#   resampled   a function from one resample's gaps to T*
#   cut         list(at) or list(left), with `missing_left` if any value is missing

node_shares <- function(weights) {
  b <- weights[, "b"] / sum(weights[, "b"])
  list(b = b, gap = weights[, "a"] / sum(weights[, "a"]) - b)
}

candidate_of <- function(x, node, min_leaf, null = "stratified") {
  if (is.factor(x) && !is.ordered(x)) subset_candidate(x, node, min_leaf) else
    ordered_candidate(as.double(x), node, min_leaf, null)
}

large_enough <- function(n_left, n, min_leaf) n_left >= min_leaf & n - n_left >= min_leaf

weight_on_both_sides <- function(b_left) b_left > tolerance & 1 - b_left > tolerance

first_best <- function(values, allowed) {
  which(allowed & values >= max(values[allowed]) - tolerance)[1]
}

ordered_candidate <- function(x, node, min_leaf, null) {
  n <- length(x)
  rows <- order(x) # missing values come last
  observed <- x[rows][seq_len(sum(!is.na(x)))]
  n_observed <- length(observed)
  if (!n_observed) return(NULL)

  # Each cut is the number of observed values on its left. In order of preference: missing values
  # on the right, observed against missing, and missing values on the left.
  between <- which(observed[-1] != observed[-n_observed])
  any_missing <- n_observed < n
  ends <- c(between, if (any_missing) c(n_observed, between))
  missing_left <- seq_along(ends) > length(between) + 1
  left_sums <- function(values, ends, missing_left) {
    running <- cumsum(values[rows])
    if (!any_missing) return(running[ends])
    running[ends] + missing_left * (running[n] - running[n_observed])
  }

  large <- large_enough(ends + missing_left * (n - n_observed), n, min_leaf)
  admissible <- large & weight_on_both_sides(left_sums(node$b, ends, missing_left))
  if (!any(admissible)) return(NULL)
  distance <- abs(left_sums(node$gap, ends, missing_left))
  best <- first_best(distance, admissible)

  # A permutation moves b too, so there only the sizes limit the cuts.
  searched <- if (null == "permutation") large else admissible
  searched_ends <- ends[searched]
  searched_sides <- missing_left[searched]
  list(
    statistic = max(distance[admissible]),
    resampled = function(gap) max(abs(left_sums(gap, searched_ends, searched_sides))),
    cut = list(
      at = if (ends[best] == n_observed) Inf else observed[ends[best]] + 0,
      missing_left = if (any_missing) missing_left[best]
    )
  )
}

subset_candidate <- function(x, node, min_leaf) {
  n <- length(x)
  missing_code <- nlevels(x) + 1L
  codes <- ifelse(is.na(x), missing_code, as.integer(x))
  present <- sort(unique(codes))
  size <- tabulate(codes)[present]
  rows <- order(codes)
  ends <- cumsum(size)
  level_sums <- function(values) {
    running <- cumsum(values[rows])[ends]
    running - c(0, running[-length(running)])
  }
  gap <- level_sums(node$gap)

  # One column for each ranking of the levels; row k is the prefix of its first k levels.
  keys <- list(gap * n / size, gap, -size)
  rankings <- do.call(cbind, lapply(keys, function(key) order(round(key, 10))))
  prefix_sums <- function(values) apply(rankings, 2, function(ranking) cumsum(values[ranking]))
  admissible <- large_enough(prefix_sums(size), n, min_leaf) &
    weight_on_both_sides(prefix_sums(level_sums(node$b)))
  if (!any(admissible)) return(NULL)
  best <- arrayInd(first_best(abs(prefix_sums(gap)), admissible), dim(rankings))
  in_prefix <- seq_along(present) %in% rankings[seq_len(best[1]), best[2]]
  left <- in_prefix == in_prefix[1]

  statistic <- function(gap) sum(abs(level_sums(gap))) / 2
  list(
    statistic = statistic(node$gap),
    resampled = statistic,
    cut = list(
      left = setdiff(present[left], missing_code), missing_left = if (anyNA(x)) left[length(left)]
    )
  )
}
