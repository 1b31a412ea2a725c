# Bringing an older tree up to date. Types are checked afterwards.

# By format, and by where an object stands: the keys that it added, as they are for an older tree.
added_keys <- list(
  list(),
  list(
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
  ),
  list(
    settings = list(familywise = FALSE),
    recalibration = list(bends = list(), is_points = FALSE),
    nodes = list(selection = NULL)
  )
)
added_keys[[2]][c("confounders", "overall")] <- added_keys[[2]][c("covariates", "summary")]

completed <- function(item, place, version = 1) {
  added <- do.call(c, lapply(added_keys[-seq_len(version)], `[[`, place))
  c(item, added[setdiff(names(added), names(item))])
}

# A document of an earlier format, or the info of a party that was made in its time.
upgraded <- function(item, version, place = "tree") {
  # Format 1 kept a single-precision value's rounding error, which new data no longer has.
  if (version == 1 && place %in% c("threshold", "cut") && is_number(item)) {
    return(as_written(as.double(item)))
  }
  if (!is.list(item) || !length(item)) return(item)
  item[] <- Map(upgraded, item, version, names(item) %||% place)
  if (is.null(names(item))) return(item)
  if (version == 1 && place == "cohort") item$notice_codes <- uncoded(item[["notices"]])
  completed(item, place, version)
}

# To format 2, which earlier releases open, if the tree uses nothing newer.
downgraded <- function(document) {
  line <- document$cohort$recalibration
  if (document$settings$familywise || !is_line(line)) return(document)
  without <- function(item, place) item[!names(item) %in% names(added_keys[[3]][[place]])]
  document$format_version <- 2
  document$settings <- without(document$settings, "settings")
  document$cohort["recalibration"] <- list(without(line, "recalibration"))
  document$nodes <- lapply(document$nodes, without, "nodes")
  document
}

# Format 1 has no codes. These are the notices that are shown apart from the others.
uncoded <- function(notices) {
  codes <- rep("uncoded", length(notices))
  codes[startsWith(as.character(notices), "this is a branch")] <- "branch"
  codes[startsWith(as.character(notices), "the splits were imported")] <- "imported"
  if (is.list(notices)) as.list(codes) else codes
}
