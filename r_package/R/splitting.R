# From a node's rows to its tests, and from a cut to one of partykit's splits.

node_tests <- function() list(ks = distance_test, scan = scan_test)

is_scan <- function(settings) identical(settings$statistic, "scan")

format_path <- function(path) sprintf("%.0f", path)

# The `tests`, the `best` of them, and the scan's `turns`. NULL if nothing can be tested.
# Where `ctrl` has a column's distinct `values`, the frame holds their ranks.
test_node <- function(model, frame, subset, whichvar, ctrl) {
  settings <- ctrl$utree
  n_tests <- if (is_scan(settings)) 1 else length(whichvar)
  count <- resample_count(settings$n_resamples, settings$alpha, n_tests)
  share <- if (isTRUE(settings$familywise)) length(subset) / nrow(frame) else 1
  alpha <- settings$alpha * share
  if (share < 1) count <- max(count, min(ceiling(n_tests / alpha - 1e-9), limits$resamples))
  weights <- ((if (is_scan(settings)) model$scanned) %||% model$estfun)[subset, , drop = FALSE]
  if (isTRUE(ctrl$recalibrate_nodes) && model$path > 1) {
    weights <- with_own_line(weights, model$estfun[subset, "a"])
  }
  patience <- if (settings$early_stop && model$path > 1) 20 else Inf
  draws <- ctrl$shared_draws %||% function(null, ...) null$draw
  question <- c(settings[c("null", "min_leaf")], list(
    alpha = alpha,
    weights = weights, columns = lapply(frame[whichvar], `[`, subset),
    n_resamples = count, draws = function(null) draws(null, model$path, subset, count),
    stop_at = function(m) max(patience, floor(alpha * (count + 1) / m + 1e-9) + 1)
  ))
  if (is_scan(settings)) {
    question$columns <- Map(function(x, j) ctrl$values[[j]][x] %||% x, question$columns, whichvar)
    question$covariates <- ctrl$covariates[whichvar] %||% covariates_of(frame[whichvar])
    question$is_score <- whichvar %in% ctrl$score_column
    question$may_pair <- model$path < 2^(settings$max_depth - 1)
  }
  tests <- ctrl$node_test(question)
  if (is.null(tests)) return(NULL)
  if (model$path == 1) require_enough_resamples(count, settings$alpha, min(n_tests, nrow(tests)))
  turns <- lapply(attr(tests, "turns"), function(turn) {
    turn$column <- whichvar[turn$column]
    c(turn, variable = as_utf8(names(frame)[turn$column]))
  })
  selection <- if (isTRUE(settings$familywise)) attr(tests, "selection")
  if (!is.null(selection)) selection$p_adjusted <- min(1, selection$p_adjusted / share)
  attr(tests, "turns") <- attr(tests, "selection") <- NULL
  tests$p_adjusted <- pmin(1, tests$p_adjusted / share)
  if (!length(turns)) return(list(tests = tests, best = tests[best_test(tests), ]))
  best <- tests[tests$variable == turns[[1]]$variable, ]
  list(tests = tests, best = best, turns = turns, selection = selection)
}

# The second split of a conjunction shares the test of the first.
due_split <- function(model) {
  parent <- model$found[[format_path(model$path %/% 2)]]
  if (length(parent$turns) < 2 || parent$turns[[1]]$left == (model$path %% 2 == 1)) return(NULL)
  test <- `row.names<-`(parent$best, NULL)
  test$variable <- parent$turns[[2]]$variable
  list(tests = test, best = test, turns = parent$turns[2])
}

# With `values`, x holds their ranks and the cut lies among the values themselves.
split_by <- function(varid, x, cut, values = NULL) {
  info <- list(n_missing = as.double(sum(is.na(x))))
  index <- at <- NULL
  if (is.null(cut$at)) {
    left <- as.integer(x) %in% cut$left
    index <- side_index(seq_len(nlevels(x)), as.integer(x[left]), as.integer(x[!left]))
  } else {
    info$point <- if (!is.null(values)) cut$at
    highest <- if (is.factor(x)) nlevels(x) else if (is.logical(x)) 1 else Inf
    at <- if (is.null(values)) min(cut$at, highest) else findInterval(cut$at, values)
    left <- as.double(x) <= at
  }
  binary_split(varid, at, index, if (anyNA(x)) cut$missing_left else mean(left) >= 0.5, info)
}

side_index <- function(levels, left, right) {
  rep(1:2, c(length(left), length(right)))[match(levels, c(left, right))]
}

# partysplit() refuses an index that sends every level one way, as a split of observed against
# missing does, so the fields are filled in afterwards.
binary_split <- function(varid, breaks, index, missing_left, info) {
  prob <- if (missing_left) c(1, 0) else c(0, 1)
  split <- partysplit(as.integer(varid), breaks = 0, right = TRUE, prob = prob, info = info)
  split[c("breaks", "index")] <- list(if (!is.null(breaks)) as.double(breaks), index)
  split
}
