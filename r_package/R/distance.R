# The paper's test: each covariate's distance T, against resamples that all of them share.
#
# A node's test takes a question: the node's `weights` and `columns`, the `null`, `alpha`,
# `min_leaf` and `n_resamples`; `stop_at`, which gives the exceedances that end resampling for a
# number of tests; and `draws`, which gives a null's draws. It returns NULL or a table of tests.
distance_test <- function(question) {
  node <- node_shares(question$weights)
  candidates <- lapply(question$columns, candidate_of, node, question$min_leaf, question$null)
  candidates <- candidates[lengths(candidates) > 0]
  if (!length(candidates)) return(NULL)
  build <- switch(question$null, stratified = stratified_null, permutation = permutation_null)
  null <- build(question$weights, node)
  null$draw <- question$draws(null)
  stop_at <- question$stop_at(length(candidates))
  tests <- on_own_stream(resampling_tests(unname(candidates), null, question$n_resamples, stop_at))
  cbind(variable = as_utf8(names(candidates)), tests)
}

# Test all candidates against the same resamples, one resample at a time. A candidate stops at its
# `stop_at`-th exceedance, and then has Besag and Clifford's sequential p-value.
resampling_tests <- function(candidates, null, n_resamples, stop_at) {
  observed <- pluck(candidates, "statistic", 0)
  exceeded <- draws <- average <- squares <- numeric(length(candidates))
  for (i in seq_len(n_resamples)) {
    open <- which(exceeded < stop_at)
    if (!length(open)) break
    gap <- null$gaps(null$draw())
    resampled <- vapply(candidates[open], function(candidate) candidate$resampled(gap), 0)
    exceeded[open] <- exceeded[open] + (resampled >= observed[open] - tolerance)
    draws[open] <- i
    deviation <- resampled - average[open] # Welford's running mean and variance
    average[open] <- average[open] + deviation / i
    squares[open] <- squares[open] + deviation * (resampled - average[open])
  }
  p <- ifelse(exceeded >= stop_at, exceeded / draws, (1 + exceeded) / (n_resamples + 1))
  sd <- sqrt(squares / pmax(1, draws - 1))
  data.frame(
    statistic = observed, p_value = p, p_adjusted = pmin(1, length(p) * p), n_draws = draws,
    z = ifelse(sd > tolerance, (observed - average) / sd, NA_real_)
  )
}
