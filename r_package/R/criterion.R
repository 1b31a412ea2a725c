#' Control the growth of a tree
#'
#' @param null `"stratified"` keeps each row's variance. `"permutation"` is the paper's, and
#'   splits falsely too often when risk or propensity varies widely.
#' @param alpha The chance of a false split that is allowed at each node.
#' @param max_depth,min_leaf The most splits above a leaf, and the fewest rows in one.
#' @param n_resamples By default `max(999, 2 * m / alpha - 1)` for `m` covariates, and
#'   999 for the scan. At most a million.
#' @param early_stop Below the root, stop resampling a covariate once it cannot be significant.
#'   The tree is the same; large p-values are less precise.
#' @param statistic `"ks"` is the paper's distance. `"scan"` also finds small and intersectional
#'   subgroups: it tests single cuts, bands and conjunctions of two conditions together.
#' @param familywise Hold `alpha` over the whole tree: a node is tested at `alpha` times its share
#'   of the rows. With the scan, [confint.utree()] then gives intervals that allow for the search.
#' @return A control list for [utree()], which [partykit::ctree()] and [partykit::extree_fit()]
#'   accept too: see [utree_select()].
#' @examples
#' control <- utree_control(alpha = 0.01, min_leaf = 100)
#' set.seed(1)
#' utree(y0 ~ z2 + z9, utree_simulate(1000), score = "score", control = control)
#' @export
utree_control <- function(null = "stratified", alpha = 0.05, max_depth = 5, min_leaf = 50,
                          n_resamples = NULL, early_stop = TRUE, statistic = "ks",
                          familywise = FALSE) {
  settings <- list(
    statistic = check_choice(statistic, "statistic", names(node_tests())),
    null = check_choice(null, "null", c("stratified", "permutation")),
    alpha = check_fraction(alpha, "alpha"),
    familywise = check_flag(familywise, "familywise"),
    max_depth = check_whole(max_depth, "max_depth", 0, limits$depth),
    min_leaf = check_whole(min_leaf, "min_leaf", 1),
    n_resamples = if (!is.null(n_resamples)) {
      check_whole(n_resamples, "n_resamples", 1, limits$resamples)
    },
    early_stop = check_flag(early_stop, "early_stop")
  )
  if (statistic == "scan" && null == "permutation") {
    refuse("the scan has a null of its own. Leave null= out.")
  }
  # partykit's own adjustment (Sidak's) and size rules are switched off. It splits when the
  # criterion exceeds the minimum, and an adjusted p-value equal to alpha must split too.
  control <- ctree_control()
  ours <- list(
    utree = settings, criterion = "p.value", logmincriterion = log1p(-alpha * (1 + 1e-12)),
    bonferroni = FALSE, update = TRUE, minsplit = 0L, minprob = 0, minbucket = settings$min_leaf,
    maxdepth = settings$max_depth, selectfun = utree_select, splitfun = utree_split,
    svselectfun = utree_select, svsplitfun = utree_split,
    node_test = node_tests()[[statistic]]
  )
  control[names(ours)] <- ours
  control
}

#' The split criterion in partykit's convention
#'
#' [utree()] grows its trees by handing these functions to [partykit::extree_fit()].
#' `utree_trafo()` makes the transformation that gives each row its weights, `utree_select()` tests
#' the covariates of a node, and `utree_split()` finds the best admissible cut. [utree_control()]
#' holds the last two, so it works as the control of [partykit::ctree()].
#'
#' @inheritParams utree
#' @param y,score Each row's outcome (0 or 1) or pseudo-outcome, and its predicted risk.
#' @param propensity Each row's propensity, when `y` holds pseudo-outcomes.
#' @param model,trafo,data,subset,weights,whichvar,ctrl As passed by [partykit::extree_fit()].
#'   `ctrl` comes from [utree_control()]. Case weights are refused.
#' @return `utree_trafo()` returns a function whose `estfun` has the columns `a`, `b`, `noise` and
#'   `scale`.
#'
#'   `utree_select()` returns `tests`, a data frame with a row for each tested covariate, and
#'   partykit's `criteria`. Those are `NA` for all but the selected covariate, so that partykit
#'   neither adjusts the p-values again nor breaks ties by column order.
#'
#'   `utree_split()` returns a [partykit::partysplit()] with a fixed side for missing values, or
#'   `NULL` when there is no admissible cut.
#' @examples
#' set.seed(1)
#' cohort <- utree_simulate(2000, severity = 0.8)
#' ctree(y0 ~ z2 + z9,
#'   data = cohort,
#'   ytrafo = utree_trafo(cohort$y0, cohort$score), control = utree_control(max_depth = 1)
#' )
#' @export
utree_select <- function(model, trafo, data, subset, weights, whichvar, ctrl) {
  frame <- stats::model.frame(data)
  rows <- node_weights(model, frame, subset, weights, ctrl)
  criteria <- matrix(NA_real_, 2, length(frame))
  dimnames(criteria) <- list(c("statistic", "p.value"), names(frame))
  found <- due_split(model)
  if (is.null(found) && !is.null(rows)) found <- test_node(model, frame, subset, whichvar, ctrl)
  model$found[[format_path(model$path)]] <- found
  if (is.null(found)) return(list(criteria = criteria))
  best <- found$best
  chosen <- whichvar[match(best$variable, as_utf8(names(frame)[whichvar]))]
  criteria[, chosen] <- c(log(max(best$statistic, tolerance)), log1p(-best$p_adjusted))
  result <- list(criteria = criteria, tests = found$tests)
  result$selection <- found$selection
  result
}

#' @rdname utree_select
#' @export
utree_split <- function(model, trafo, data, subset, weights, whichvar, ctrl) {
  frame <- stats::model.frame(data)
  rows <- node_weights(model, frame, subset, weights, ctrl)
  turn <- model$found[[format_path(model$path)]]$turns[[1]]
  if (is.null(rows) && is.null(turn)) return(NULL)
  for (j in turn$column %||% whichvar) {
    x <- frame[[j]][subset]
    own <- ctrl$values[[j]][x] %||% x
    cut <- turn$cut %||% candidate_of(own, node_shares(rows), ctrl$minbucket)$cut
    if (is.null(cut)) next
    if (any(as.double(x) == -Inf, na.rm = TRUE)) {
      refuse(
        "column ", quoted(names(frame)[j]), " holds -Inf, which partykit takes for a missing ",
        "value. Replace it by a finite number, or grow the tree with utree()."
      )
    }
    return(split_by(j, x, cut, ctrl$values[[j]]))
  }
  NULL
}

#' @rdname utree_select
#' @export
utree_trafo <- function(y, score, metric = "calibration", threshold = NULL, propensity = NULL) {
  threshold <- check_metric(metric, threshold)
  score <- read_score(score, "score", is_risk = is.null(threshold))
  if (!is.null(propensity)) propensity <- read_score(propensity, "propensity")
  usable <- (is.numeric(y) || is.logical(y)) && all(is.finite(c(y, score, propensity)))
  if (!usable || length(y) != length(score) || !length(propensity) %in% c(0, 1, length(y))) {
    refuse("y, score and propensity must be numbers, one for each row and none of them missing.")
  }
  outcome <- list(values = as.double(y), inflation = inflation_by(propensity))
  table <- weigh(define(metric), scores_for(score, threshold), outcome)
  is_plain <- is.null(propensity) && all(y %in% 0:1)
  trafo_of(table, if (define(metric)$is_gap) calibration_weights(table, score, y, is_plain))
}

# The root has path 1, and the children of k have 2k and 2k + 1. partykit visits the left first.
# The scan tests the weights `scanned`, if there are any. `found` keeps each node's result.
trafo_of <- function(table, scanned = NULL) {
  visited <- double()
  found <- new.env()
  function(subset, weights, info = NULL, estfun = TRUE, object = FALSE, ...) {
    left <- 2 * info$path
    path <- if (length(left)) left + (left %in% visited) else 1
    visited <<- c(if (path > 1) visited, path)
    list(estfun = table, scanned = scanned, path = path, found = found, converged = TRUE)
  }
}

# The weights of a node's rows, or NULL when the metric has nothing to compare there.
node_weights <- function(model, frame, subset, weights, ctrl) {
  if (is.null(ctrl$utree) || is.null(model$path) || nrow(model$estfun) != nrow(frame)) {
    refuse(
      "the criterion needs utree_control() as its control, and utree_trafo() as its ",
      "transformation, with one outcome and score for each row of the model frame."
    )
  }
  if (any(weights != 1)) {
    refuse("the criterion has no case weights. For sampling weights, use utree(weights = ).")
  }
  rows <- model$estfun[subset, , drop = FALSE]
  if (sum(rows[, "a"]) > 0 && sum(rows[, "b"]) > 0) rows
}
