# Bringing an older tree up to date. Types are checked afterwards.

# The keys that format 2 added to each kind of object, with what they are for a format 1 tree.
added_keys <- list(
  settings = list(
    inclusive = FALSE, metric_better = 0, score_is_risk = TRUE, cluster = NULL, weights = NULL,
    time = NULL, horizon = NULL, competing = NULL, statistic = "ks", recalibrate = FALSE
  ),
  covariate = list(unit = NULL, zone = NULL, typical = NULL),
  cohort = list(fingerprints = list(), follow_up = NULL, recalibration = NULL),
  summary = list(max_e2 = NULL, n_clusters = NULL, weighted = NULL),
  split = list(digits = 6),
  test = list(candidate = NULL),
  dropped = list(cause = "missing")
)

completed <- function(item, kind) {
  added <- added_keys[[kind]]
  if (is.list(item)) c(item, added[setdiff(names(added), names(item))]) else item
}

# `tree` is a document of format 1, or the info of a party that was made in its time.
upgraded <- function(tree) {
  change <- function(item, key, how, ...) {
    if (is.list(item) && !is.null(item[[key]])) item[[key]] <- how(item[[key]], ...)
    item
  }
  each <- function(items, how, ...) if (is.list(items)) lapply(items, how, ...) else items
  # Format 1 kept a single-precision value's rounding error, which new data no longer has.
  corrected <- function(x) if (is_number(x)) as_written(as.double(x)) else x

  tree <- change(tree, "covariates", each, completed, "covariate")
  tree <- change(tree, "settings", function(settings) {
    settings <- change(settings, "nuisance", change, "confounders", each, completed, "covariate")
    completed(change(settings, "threshold", corrected), "settings")
  })
  tree <- change(tree, "cohort", function(cohort) {
    if (is.list(cohort)) cohort$notice_codes <- uncoded(cohort[["notices"]])
    cohort <- change(cohort, "dropped", each, completed, "dropped")
    completed(change(cohort, "overall", completed, "summary"), "cohort")
  })
  change(tree, "nodes", each, function(node) {
    node <- change(change(node, "summary", completed, "summary"), "tests", each, completed, "test")
    change(node, "split", function(split) completed(change(split, "cut", corrected), "split"))
  })
}

# Format 1 has no codes. These are the notices that are shown apart from the others.
uncoded <- function(notices) {
  codes <- rep("uncoded", length(notices))
  codes[startsWith(as.character(notices), "this is a branch")] <- "branch"
  codes[startsWith(as.character(notices), "the splits were imported")] <- "imported"
  if (is.list(notices)) as.list(codes) else codes
}
