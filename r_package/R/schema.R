# The types in a saved tree, and what must hold between its parts before it is trusted.
# A reader is a function of a parsed value and its place, which returns the value as R holds it.

scalar <- function(expected, test, convert = identity) {
  function(x, at) if (test(x)) convert(x) else fault("expected ", expected, " at ", at)
}

number <- function(low = -1e200, high = 1e200, whole = FALSE) {
  scalar(
    sprintf("a %snumber from %g to %g", if (whole) "whole " else "", low, high),
    function(x) is_number(x) && x >= low && x <= high && (!whole || x == round(x)), as.double
  )
}

one_of <- function(choices) {
  scalar(paste("one of", toString(choices)), function(x) is_text(x) && x %in% choices)
}

nullable <- function(read) function(x, at) if (!is.null(x)) read(x, at)

# With a `type`, the items form a vector.
array_of <- function(read, type = NULL) {
  function(x, at) {
    if (!is.list(x) || !is.null(names(x))) fault("expected a list at ", at)
    items <- lapply(seq_along(x), function(i) read(x[[i]], paste0(at, "[", i - 1L, "]")))
    if (is.null(type)) items else vapply(items, identity, type)
  }
}

record <- function(...) {
  fields <- list(...)
  function(x, at) {
    if (!is.list(x) || is.null(names(x))) fault("expected an object at ", at)
    for (key in setdiff(names(fields), names(x))) fault("the key ", key, " is missing at ", at)
    for (key in intersect(names(fields), names(x)[duplicated(names(x))])) {
      fault("the key ", key, " is repeated at ", at)
    }
    Map(function(read, key) read(x[[key]], paste0(at, ".", key)), fields, names(fields))
  }
}

saved_text <- function() scalar("text", function(x) is_text(x) && validUTF8(x))

saved_flag <- function() scalar("true or false", is_flag)

saved_count <- function(low = 0, high = 2^53) number(low, high, whole = TRUE)

covariates_schema <- function() {
  text <- saved_text()
  array_of(record(
    name = text, kind = one_of(c("numeric", "date", "boolean", "ordered", "unordered")),
    levels = array_of(text, ""), unit = nullable(one_of(c("duration", "day", "time"))),
    zone = nullable(text), typical = nullable(array_of(number(), 0))
  ))
}

split_schema <- function() {
  infinities <- c("Infinity", "-Infinity")
  cut <- scalar("a cut", function(x) is_number(x) || is_text(x) && x %in% infinities, as.double)
  texts <- array_of(saved_text(), "")
  record(
    variable = saved_text(), cut = nullable(cut), left = texts, right = texts,
    missing = one_of(c("left", "right")), n_missing = saved_count(), digits = saved_count(1, 17)
  )
}

tree_schema <- function() {
  text <- saved_text()
  texts <- array_of(text, "")
  flag <- saved_flag()
  count <- saved_count
  covariates <- covariates_schema()
  summary <- record(
    n = count(1), observed = number(), expected = number(), sum_a = number(),
    sum_b = number(), sum_e2 = number(0), max_e2 = nullable(number()),
    n_clusters = nullable(count(1)),
    weighted = nullable(record(
      total = number(1e-100), effective_n = number(), denominator = number()
    ))
  )
  interval <- nullable(record(estimate = number(), lower = number(), upper = number()))
  test_list <- array_of(record(
    variable = text, statistic = number(), p_value = number(0, 1), p_adjusted = number(0, 1),
    n_draws = count(1, limits$resamples), z = nullable(number()), candidate = nullable(text)
  ))
  template <- no_tests("scan")
  tests <- function(x, at) {
    items <- test_list(x, at)
    column <- function(empty, key) {
      c(empty, unlist(lapply(items, function(item) item[[key]] %||% NA)))
    }
    frame_of(Map(column, template, names(template)), names(template), length(items))
  }
  record(
    software = array_of(record(name = text, version = text)),
    settings = record(
      outcome = text, score = text, treatment = nullable(text), event = nullable(text),
      treated = nullable(text), cluster = nullable(text), weights = nullable(text),
      time = nullable(text), horizon = nullable(number(0)), competing = nullable(texts),
      metric = one_of(names(metrics)), metric_name = nullable(text),
      metric_better = number(-1, 1, whole = TRUE), score_is_risk = flag, inclusive = flag,
      threshold = nullable(number()), recalibrate = flag, statistic = one_of(names(node_tests())),
      null = one_of(c("stratified", "permutation")),
      alpha = number(0, 1), familywise = flag, max_depth = count(0, limits$depth),
      min_leaf = count(1),
      n_resamples = nullable(count(1, limits$resamples)), early_stop = flag, drop_missing = flag,
      seed = nullable(count()),
      nuisance = nullable(record(
        confounders = covariates, propensity_model = text, outcome_model = text,
        propensity = nullable(function(x, at) (if (is.character(x)) text else number())(x, at)),
        untreated_risk = nullable(text), cross_fit = nullable(count()), clip = nullable(number())
      ))
    ),
    covariates = covariates,
    cohort = record(
      n_input = count(1),
      dropped = array_of(record(column = text, n = count(), cause = one_of(c("missing", "zero")))),
      set_aside = array_of(record(column = text, reason = text)), notices = texts,
      notice_codes = texts, overall = summary,
      overlap = nullable(record(
        n_treated = count(), n_untreated = count(), untreated_events = count(),
        min_propensity = number(), max_propensity = number(), n_extreme = count(),
        max_weight = number(), effective_n = number(), n_clipped = count(),
        separation = array_of(one_of(c("propensity", "outcome")), "")
      )),
      performance = nullable(record(auc = interval, intercept = interval, slope = interval)),
      fingerprints = array_of(record(with_covariates = flag, sums = text, twins = count())),
      follow_up = nullable(record(
        n_events = count(), n_competing = count(), n_censored = count(), n_unfollowable = count(),
        max_weight = number()
      )),
      recalibration = nullable(record(
        intercept = number(), slope = number(),
        bends = array_of(record(at = number(), change = number())), is_points = flag
      ))
    ),
    nodes = array_of(record(
      id = count(), summary = summary, tests = tests,
      split = nullable(split_schema()),
      children = array_of(count(), 0), stop_reason = nullable(one_of(names(stop_reasons))),
      selection = nullable(record(
        sides = array_of(one_of(c("left", "right")), ""),
        pattern = nullable(one_of(c("trend", "agreement", "levels"))), p_adjusted = number(0, 1),
        shrinkage = record(
          estimate = number(), near = number(), far = number(), critical = number(1e-100)
        )
      ))
    ))
  )
}

check_integrity <- function(tree) {
  settings <- tree$settings
  cohort <- tree$cohort
  together <- function(...) length(unique(vapply(list(...), is.null, NA))) == 1
  valid <- c(
    alpha = !settings$alpha %in% 0:1,
    threshold = is.null(settings$threshold) != metric_of(settings)$uses_flag,
    nuisance = together(c(settings$treatment, settings$time), settings$nuisance),
    treatment = together(settings$treatment, cohort$overlap),
    time = together(settings$time, settings$horizon, cohort$follow_up),
    recalibrate = settings$recalibrate != is.null(cohort$recalibration)
  )
  for (name in names(valid)[!valid]) fault("the setting ", quoted(name), " is not valid")
  if (cohort$n_input != cohort$overall$n + sum(pluck(cohort$dropped, "n", 0))) {
    fault("the rows used and dropped do not add up to the rows given")
  }
  if (length(cohort$notices) != length(cohort$notice_codes)) fault("a notice has no code")
  check_summary(cohort$overall, "the cohort", settings)
  if (anyDuplicated(pluck(tree$covariates, "name"))) fault("a covariate is listed twice")
  for (covariate in tree$covariates) check_covariate(covariate)
  check_shape(tree$nodes)
  for (node in tree$nodes) check_node(tree, node)
}

check_covariate <- function(covariate) {
  name <- quoted(covariate$name)
  units <- list(numeric = "duration", date = c("day", "time"))[[covariate$kind]]
  zone <- covariate$zone %||% "UTC"
  known <- zone == "UTC" || is_offset(zone) || zone %in% OlsonNames()
  if (!all(covariate$unit %in% units) || !known || !length(covariate$typical) %in% c(0, 2)) {
    fault("the unit or the time zone of ", name, " is not known")
  }
  levels <- covariate$levels
  suits <- switch(covariate$kind,
    numeric = length(levels) %in% c(0, 2), date = !length(levels),
    boolean = identical(levels, boolean_levels), length(levels) <= limits$levels
  )
  if (!suits || anyDuplicated(levels)) {
    fault("the levels of ", name, " are repeated, too many, or wrong for its kind")
  }
}

check_summary <- function(summary, place, settings) {
  beyond <- settings$score_is_risk && (summary$expected < 0 || summary$expected > 1 + 1e-9)
  unlike <- is.null(settings$cluster) != is.null(summary$n_clusters) ||
    is.null(settings$weights) != is.null(summary$weighted)
  if (beyond || unlike || isTRUE(abs(ratio_of(summary)) >= 1e200)) {
    fault("the summary of ", place, " is out of range")
  }
}

# The list must be one binary tree in preorder.
check_shape <- function(nodes) {
  count <- 0L
  visit <- function(id, depth) {
    count <<- count + 1L
    if (id != count || count > length(nodes) || nodes[[count]]$id != count) {
      fault("node ", count, " is absent or out of order")
    }
    if (depth > limits$depth) fault("it is deeper than the limit of ", limits$depth)
    node <- nodes[[count]]
    leaf <- is_leaf(node)
    if (length(node$children) != 2 * (!leaf) || leaf == is.null(node$stop_reason)) {
      fault("node ", count, " is neither a leaf nor a split in two")
    }
    for (child in node$children) visit(child, depth + 1)
  }
  visit(1, 0)
  if (count < length(nodes)) fault("node ", count + 1L, " has no parent")
}

check_node <- function(tree, node) {
  place <- sprintf("node %.0f", node$id)
  names <- pluck(tree$covariates, "name")
  tests <- node$tests
  check_summary(node$summary, place, tree$settings)
  valid <- tests$variable %in% names & tests$p_value > 0 & tests$p_value <= tests$p_adjusted
  for (name in tests$variable[!valid]) {
    fault("the test of ", quoted(name), " at ", place, " is not valid")
  }
  if (!is.null(node$selection) && !selection_fits(node, tree$settings)) {
    fault("the selection at ", place, " is not valid")
  }
  if (is_leaf(node)) return(invisible())

  split <- node$split
  if (!split$variable %in% names) {
    fault(place, " splits on ", quoted(split$variable), ", which is not a covariate")
  }
  covariate <- covariate_named(tree, split$variable)
  if (split$n_missing > node$summary$n || !split_fits(split, covariate)) {
    fault("the split at ", place, " does not fit the covariate ", quoted(split$variable))
  }
  parts <- lapply(tree$nodes[node$children], `[[`, "summary")
  sizes <- pluck(parts, "n", 0)
  if (sum(sizes) != node$summary$n) fault("the rows of ", place, " are not those of its children")
  sizes <- vapply(parts, function(part) part$weighted$total %||% part$n, 0)
  for (key in c("observed", "expected")) {
    own <- node$summary[[key]]
    if (abs(stats::weighted.mean(pluck(parts, key, 0), sizes) - own) > 1e-6 * max(1, abs(own))) {
      fault("the ", key, " value of ", place, " is not that of its children")
    }
  }
}

selection_fits <- function(node, settings) {
  factors <- unlist(node$selection$shrinkage[c("near", "estimate", "far")])
  settings$familywise && !is_leaf(node) && length(node$selection$sides) %in% 1:2 &&
    !is.unsorted(factors)
}

split_fits <- function(split, covariate) {
  listed <- c(split$left, split$right)
  if (!has_levels(covariate)) {
    return(
      !is.null(split$cut) && !length(listed) &&
        (covariate$kind == "numeric" && is.null(covariate$unit) || is.infinite(split$cut) ||
          abs(split$cut) < 1e12)
    )
  }
  if (!is.null(split$cut) || !length(listed)) return(FALSE)
  if (covariate$kind != "unordered") return(identical(listed, covariate$levels))
  !anyDuplicated(listed) && all(listed %in% covariate$levels)
}
