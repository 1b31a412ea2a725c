#' Grow a saved tree again from its data
#'
#' If you are sent a tree and the rows that grew it, this checks the one against the other with R
#' alone. It grows a tree with the saved settings, and compares the two node by node.
#'
#' A node's rows, its estimate and each covariate's statistic do not depend on chance, and must
#' agree. The p-values come from new resamples, which obey [set.seed()], so they agree only within
#' their Monte Carlo error. A p-value near `alpha`, or a near tie between two covariates, can
#' therefore change a split. Such a node differs *by chance*, and those below it are not compared.
#'
#' @param tree A [utree()], usually from [read_utree()].
#' @param data The data frame that grew it.
#' @param ... What is not saved with a tree, as in [utree_validate()].
#' @return A list with `agrees`, which is `FALSE` if anything differs by more than chance; the
#'   data frame `nodes`, which says what each node `differs_in`; and the regrown `tree`.
#' @examples
#' set.seed(1)
#' cohort <- utree_simulate(3000, severity = 0.8)
#' path <- write_utree(utree(y0 ~ z2 + z9, cohort, score = score), tempfile(fileext = ".json"))
#' utree_regrow(read_utree(path), cohort)
#' @export
utree_regrow <- function(tree, data, ...) {
  if (missing(data)) refuse("data is not given. Pass the rows that grew the tree.")
  saved <- as_plain(tree)
  settings <- saved$settings
  for (code in intersect(c("imported", "branch", "held_out"), saved$cohort$notice_codes)) {
    if (code == "held_out" && NROW(data) <= saved$cohort$n_input) next
    refuse(
      "this tree cannot be grown again from the whole table: ",
      saved$cohort$notices[match(code, saved$cohort$notice_codes)],
      if (code == "held_out") " Pass only the rows that grew it."
    )
  }
  given <- dots_in_data(environment(), check_frame(data), list(parent.frame()))
  table <- table_for(tree, data, given, "data")
  names <- pluck(saved$covariates, "name")
  if (is_scan(settings) && metric_of(settings)$is_gap) names <- setdiff(names, settings$score)
  for (name in names) {
    values <- conformed_columns(saved, table$data, name)[[1]]
    covariate <- covariate_named(saved, name)
    if (has_levels(covariate)) covariate$levels <- union(covariate$levels, values[!is.na(values)])
    table$data[[column_position(table$data, name, "covariate")]] <- stored(values, covariate)
  }
  line <- saved$cohort$recalibration
  roles <- table$roles
  roles[c("covariates", "recalibrate")] <- list(selection_of(names), !is.null(line))
  roles$curve <- if (!is_line(line)) line # a review's curve, which R takes as it is
  control <- do.call(utree_control, settings[names(formals(utree_control))])
  regrown <- fit_utree(table$data, roles, table$metric, settings$threshold, control)
  nodes <- compared_nodes(saved, as_plain(regrown), 1L, 1L)
  structure(class = "utree_regrown", list(
    agrees = all(nodes$agrees | nodes$by_chance), nodes = nodes, tree = regrown
  ))
}

# These two nodes and, if they split alike, those below them.
compared_nodes <- function(saved, regrown, saved_id, regrown_id) {
  old <- saved$nodes[[saved_id]]
  new <- regrown$nodes[[regrown_id]]
  is_close <- function(x, y) isTRUE(all(abs(x - y) <= 1e-6 * pmax(1, abs(x))))
  sums <- c("observed", "expected", "sum_a", "sum_b")
  is_pruned <- identical(old$stop_reason, "pruned")
  tests <- merge(old$tests, new$tests, by = "variable")
  if (is_scan(saved$settings)) tests <- tests[(tests$candidate.x == tests$candidate.y) %in% TRUE, ]
  parts <- c("variable", "cut", "left", "right", "missing")
  checks <- c(
    rows = old$summary$n == new$summary$n,
    estimates = is_close(unlist(old$summary[sums]), unlist(new$summary[sums])),
    statistics = is_close(tests$statistic.x, tests$statistic.y),
    "p-values" = all(are_like_p_values(tests)),
    split = is_pruned || isTRUE(all.equal(old$split[parts], new$split[parts]))
  )
  # The paper's statistic fixes a covariate's cut. The scan chooses among those that pass.
  is_same_variable <- identical(old$split$variable, new$split$variable)
  by_chance <- all(checks[-5]) && !checks[5] && (is_scan(saved$settings) || !is_same_variable) &&
    could_choose(old, new, saved$settings)
  split_text <- function(tree, node) {
    if (is_leaf(node)) paste0("(", node$stop_reason, ")") else
      rule_text(tree, list(list(split = node$split, side = "left")))
  }
  row <- data.frame(
    node = saved_id, rule = rule_text(saved, paths_of(saved)[[saved_id]]),
    n_saved = old$summary$n, n_regrown = new$summary$n,
    estimate_saved = old$estimate, estimate_regrown = new$estimate,
    split_saved = split_text(saved, old), split_regrown = split_text(regrown, new),
    p_saved = chosen_test(old)$p_adjusted %||% NA_real_,
    p_regrown = chosen_test(new)$p_adjusted %||% NA_real_,
    agrees = all(checks), by_chance = unname(by_chance),
    differs_in = toString(names(checks)[!checks])
  )
  below <- if (checks[["split"]] && !is_leaf(old)) {
    Map(compared_nodes, list(saved), list(regrown), old$children, new$children)
  }
  do.call(rbind, c(list(row), below))
}

# Within five standard errors, on the scale on which a binomial share has a constant variance.
are_like_p_values <- function(tests) {
  gap <- abs(asin(sqrt(tests$p_value.x)) - asin(sqrt(tests$p_value.y)))
  gap <= 5 * sqrt(1 / tests$n_draws.x + 1 / tests$n_draws.y) / 2
}

# Whether the saved node follows from its own p-values, which are like the new ones.
could_choose <- function(old, new, settings) {
  if (!nrow(old$tests) || !nrow(new$tests)) return(FALSE)
  p <- chosen_test(old)$p_adjusted
  is_least <- is_scan(settings) || p <= min(old$tests$p_adjusted)
  is_least && is_leaf(old) != (p <= settings$alpha * (1 + 1e-12))
}

#' @rdname utree_regrow
#' @param x The result.
#' @export
print.utree_regrown <- function(x, ...) {
  nodes <- x$nodes
  wrong <- sum(!nodes$agrees & !nodes$by_chance)
  verdict <- if (wrong) {
    paste0(
      "The saved tree and the regrown one DISAGREE at ", wrong, " of ",
      counted(nrow(nodes), "node"), ".",
      if (grepl("rows|estimates", nodes$differs_in[1])) {
        " They differ at the root, so these are not the rows, scores or outcomes that grew it."
      }
    )
  } else {
    paste0(
      "The saved tree and the regrown one agree on ", counted(sum(nodes$agrees), "node"), ".",
      if (any(nodes$by_chance)) {
        paste0(
          " At ", toString(paste0("[", nodes$node[nodes$by_chance], "]")), " new resamples chose ",
          "otherwise, as chance allows. Nothing below that was compared."
        )
      }
    )
  }
  writeLines(c(wrapped(verdict), ""))
  shown <- c("node", "n_saved", "n_regrown", "split_saved", "split_regrown", "differs_in")
  print(nodes[shown[c(rep(TRUE, 5), !all(nodes$agrees))]], row.names = FALSE, right = FALSE)
  invisible(x)
}
