#' Estimates and intervals that allow for the search
#'
#' A search reports the subgroup with the largest gap, so the gap that it reports is too large. For
#' a tree that was grown with `statistic = "scan"` and `familywise = TRUE`, `confint()` takes that
#' optimism off, without a second sample.
#'
#' Each row compares a subgroup with the rest of the node in which it was found. Two conditions
#' that were tested together are one row. The comparison is the difference in the metric or, for
#' calibration, in observed/expected.
#'
#' @param object A [utree()].
#' @param parm The ids of the subgroups' nodes. By default all.
#' @param level Must be 0.95.
#' @param ... Not used.
#' @return A data frame with the subgroup's `node` and `rule`, the rule of the node that it lies
#'   `among`, the `discovery_difference` as observed, and the `difference`, `lower`, `upper` and
#'   `p_adjusted` that allow for the search. It is `confirmed` if the interval excludes 0. That may
#'   fail where a `pattern`, such as a trend, passed the test and this is only its best subgroup.
#' @examples
#' set.seed(1)
#' cohort <- utree_simulate(3000, severity = 0.8)
#' confint(utree(y0 ~ z2 + z9, cohort, score = "score", statistic = "scan", familywise = TRUE))
#' @importFrom stats confint
#' @export
confint.utree <- function(object, parm = NULL, level = 0.95, ...) {
  tree <- as_plain(object)
  if (!has_intervals(tree$settings)) {
    refuse(
      "intervals that allow for the search need a tree that was grown with statistic = \"scan\" ",
      "and familywise = TRUE. Grow it again."
    )
  }
  if (!identical(level, 0.95)) refuse("a tree keeps its intervals at 0.95 only. Leave level out.")
  none <- data.frame(
    node = integer(), rule = character(), among = character(), pattern = character(),
    discovery_difference = double(), difference = double(), lower = double(), upper = double(),
    p_adjusted = double(), confirmed = logical()
  )
  table <- do.call(rbind, c(list(none), lapply(tree$nodes, contrast_row, tree = tree)))
  if (is.null(parm)) return(table)
  for (id in setdiff(check_ids(object, parm), table$node)) {
    refuse("node ", id, " is no subgroup that a test chose. Leave parm out to see those that are.")
  }
  table[match(check_ids(object, parm), table$node), ]
}

has_intervals <- function(settings) isTRUE(settings$familywise) && is_scan(settings)

# NULL if the node chose no subgroup, or that has been pruned away.
contrast_row <- function(parent, tree) {
  chosen <- parent$selection
  if (is.null(chosen)) return(NULL)
  group <- parent
  rest <- list()
  for (k in match(chosen$sides, c("left", "right"))) {
    if (is_leaf(group)) return(NULL)
    rest <- c(rest, tree$nodes[group$children[3 - k]])
    group <- tree$nodes[[group$children[k]]]
  }
  total <- function(key) {
    c(group$summary[[key]], sum(vapply(rest, function(node) node$summary[[key]], 0)))
  }
  if (any(total("sum_b") <= 0)) return(NULL)
  observed <- -diff(total("sum_a") / total("sum_b"))
  half <- stats::qnorm(0.975) * sqrt(sum(total("sum_e2") / total("sum_b")^2))
  # The interval holds the plain one, since the test may have weighed the rows otherwise.
  factors <- chosen$shrinkage
  ends <- range(observed * c(factors$near, factors$far), observed + c(-half, half))
  paths <- paths_of(tree)
  data.frame(
    node = group$id, rule = rule_text(tree, paths[[group$id]]),
    among = rule_text(tree, paths[[parent$id]]), pattern = chosen$pattern %||% "",
    discovery_difference = observed, difference = observed * factors$estimate,
    lower = ends[1], upper = ends[2], p_adjusted = chosen$p_adjusted, confirmed = prod(ends) > 0
  )
}
