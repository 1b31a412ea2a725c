# Bringing an older tree up to date. Types are checked afterwards.

# By where an object stands: the keys that format 2 added, with what they are for a format 1 tree.
added_keys <- list(
  settings = list(
    inclusive = FALSE, metric_better = 0, score_is_risk = TRUE, cluster = NULL, weights = NULL,
    time = NULL, horizon = NULL, competing = NULL, statistic = "ks", recalibrate = FALSE
  ),
  covariates = list(unit = NULL, zone = NULL, typical = NULL),
  cohort = list(fingerprints = list(), follow_up = NULL, recalibration = NULL),
  summary = list(max_e2 = NULL, n_clusters = NULL, weighted = NULL),
  split = list(digits = 6),
  tests = list(candidate = NULL),
  dropped = list(cause = "missing")
)
added_keys[c("confounders", "overall")] <- added_keys[c("covariates", "summary")]

completed <- function(item, place) {
  added <- added_keys[[place]]
  c(item, added[setdiff(names(added), names(item))])
}

# A document of format 1, or the info of a party that was made in its time.
upgraded <- function(item, place = "tree") {
  # Format 1 kept a single-precision value's rounding error, which new data no longer has.
  if (place %in% c("threshold", "cut") && is_number(item)) return(as_written(as.double(item)))
  if (!is.list(item) || !length(item)) return(item)
  item[] <- Map(upgraded, item, names(item) %||% place)
  if (is.null(names(item))) return(item)
  if (place == "cohort") item$notice_codes <- uncoded(item[["notices"]])
  completed(item, place)
}

# Format 1 has no codes. These are the notices that are shown apart from the others.
uncoded <- function(notices) {
  codes <- rep("uncoded", length(notices))
  codes[startsWith(as.character(notices), "this is a branch")] <- "branch"
  codes[startsWith(as.character(notices), "the splits were imported")] <- "imported"
  if (is.list(notices)) as.list(codes) else codes
}
