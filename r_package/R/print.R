#' Print or summarise a tree
#'
#' `print()` gives the findings in the same words as the Python package, or in the layout of
#' [partykit::print.party()]. `summary()` gives them as tables.
#'
#' @param x,object A [utree()].
#' @param style `"findings"` or `"partykit"`.
#' @param ... With `style = "partykit"`, passed to [partykit::print.party()].
#' @return `print()` returns the tree invisibly. `summary()` returns a list with the data frames
#'   `leaves`, `splits`, `tests` (every tested covariate at every node) and `performance`
#'   (model-wide, on the observed outcomes), the `overlap` diagnostics, and the `notices`.
#' @examples
#' set.seed(1)
#' tree <- utree(y0 ~ z2 + z9, utree_simulate(2000, severity = 0.8), score = "score")
#' print(tree, style = "partykit")
#' summary(tree)$leaves
#' @export
print.utree <- function(x, style = "findings", ...) {
  tree <- as_plain(x)
  if (check_choice(style, "style", c("findings", "partykit")) == "partykit") {
    print_as_party(tree, x$names, ...)
  } else {
    writeLines(tree_lines(tree))
  }
  invisible(x)
}

most_levels_shown <- 12

tree_lines <- function(tree) {
  body <- if (length(tree$nodes) == 1) wrapped(no_split_text(tree)) else
    c(outline_lines(tree), "", subgroup_lines(tree))
  printable(c(heading_lines(tree), "", body, note_lines(tree)), except = "\n")
}

# Fill lines of 100 characters. strwrap() would respace users' text and count it by width.
wrapped <- function(text, lead = "") {
  width <- 100 - nchar(lead)
  text <- gsub("[\t-\r]", " ", text)
  lines <- character()
  while (nchar(text) > width) {
    start <- substr(text, 1, width + 1)
    end <- attr(regexpr("^.*[^ ](?= )", start, perl = TRUE), "match.length")
    next_word <- sub(" .*", "", sub("^ +", "", substring(text, end + 1)))
    if (end < 1 || nchar(next_word) > width) end <- width
    lines <- c(lines, substr(text, 1, end))
    text <- sub("^ +", "", substring(text, end + 1))
  }
  lines <- c(lines, if (nzchar(text)) sub(" +$", "", text))
  paste0(c(lead, rep(strrep(" ", nchar(lead)), max(0, length(lines) - 1))), lines)
}

heading_lines <- function(tree) {
  settings <- tree$settings
  cohort <- tree$cohort
  dropped <- cohort$n_input - cohort$overall$n
  draws <- max(0, tree$nodes[[1]]$tests$n_draws)
  lines <- c(
    title_text(settings),
    paste0(
      size_text(settings, cohort$overall, "row"),
      if (dropped) paste0(" (", with_commas(dropped), " dropped)"),
      ", ", counted(length(searched_names(tree)), "covariate"), "; ", method_text(settings),
      if (draws) paste0(", ", with_commas(draws), " resamples"),
      sprintf(", alpha %g", settings$alpha), if (settings$familywise) " over the whole tree",
      ", seed ",
      if (is.null(settings$seed)) "set in R" else sprintf("%.0f", settings$seed)
    ),
    adjustment_text(settings), sampling_text(settings), follow_up_text(cohort$follow_up),
    if (!is.null(cohort$overlap)) paste("Overlap:", overlap_text(cohort$overlap)),
    model_wide_text(tree)
  )
  unlist(lapply(lines, wrapped))
}

node_text <- function(tree, node) {
  size <- paste0(" (n = ", size_text(tree$settings, node$summary), "): ")
  if (is_leaf(node)) return(paste0(size, risks_text(tree$settings, node$summary)))
  test <- chosen_test(node)
  paste0(size, "split on ", node$split$variable, if (!is.null(test)) paste0(", ", p_text(test)))
}

outline_lines <- function(tree) {
  line <- function(node, path) {
    left <- pluck(path, "side") == "left"
    stem <- ifelse(left, "|  ", "   ")
    stem[length(path)] <- ifelse(left, "|- ", "`- ")[length(path)]
    paste0(
      paste(stem, collapse = ""), "[", node$id, "] ",
      rule_text(tree, utils::tail(path, 1), most_levels_shown), node_text(tree, node)
    )
  }
  heading <- paste0("Splits, with ", p_values_text(tree$settings), ":")
  c(heading, mapply(line, tree$nodes, paths_of(tree)))
}

subgroup_lines <- function(tree) {
  paths <- paths_of(tree)
  width <- nchar(length(tree$nodes)) + 3
  lines <- lapply(worst_first(tree), function(node) {
    summary <- node$summary
    finding <- paste0("n = ", size_text(tree$settings, summary), "; ", finding_text(tree, summary))
    c(
      wrapped(rule_text(tree, paths[[node$id]]), sprintf("%-*s", width, sprintf("[%d]", node$id))),
      wrapped(finding, strrep(" ", width + 2)),
      wrapped(contrasts_text(tree, paths[[node$id]], most_levels_shown), strrep(" ", width + 2))
    )
  })
  c(paste0(length(lines), " subgroups", order_text(tree), ":"), unlist(lines))
}

capitalised <- function(text) paste0(toupper(substr(text, 1, 1)), substring(text, 2))

note_lines <- function(tree) {
  notes <- c(caveats(tree), untested_text(tree), tree$cohort$notices)
  notes <- notes[nzchar(notes)]
  if (length(notes)) c("", unlist(lapply(capitalised(notes), wrapped, lead = "* ")))
}

# One side of a split without the variable's name, as in "<= 60 or missing".
side_text <- function(tree, split, side, most_levels = most_levels_shown) {
  covariate <- covariate_named(tree, split$variable)
  covariate$name <- ""
  steps <- list(list(split = split, side = side))
  printable(substring(condition_text(covariate, steps, most_levels), 2))
}

# partykit rounds cuts, shows dates as numbers and omits missing values. So it is handed each split
# as a two-level factor whose levels are the labels.
print_as_party <- function(tree, node_names, ...) {
  inner <- Filter(Negate(is_leaf), tree$nodes)
  columns <- lapply(inner, function(node) {
    labels <- vapply(c("left", "right"), side_text, "", tree = tree, split = node$split)
    labels <- sub("^(= |is )(.*?)( or missing)?$", "{\\2}\\3", sub("^in ", "", labels), perl = TRUE)
    coded(integer(), unname(labels), ordered = FALSE)
  })
  variables <- printable(pluck(inner, c("split", "variable")))
  build <- function(id) {
    node <- tree$nodes[[id]]
    if (is_leaf(node)) return(partynode(id, info = node))
    split <- partysplit(match(id, pluck(inner, "id", 0L)), index = 1:2)
    partynode(id, split = split, kids = lapply(node$children, build), info = node)
  }
  data <- frame_of(c(columns, list(double())), c(variables, ""), 0L)
  describe <- function(node) printable(node_text(tree, info_node(node)))
  finding <- function(node) {
    paste0(describe(node), "; ", printable(finding_text(tree, info_node(node)$summary)))
  }
  root <- tree$nodes[[1]]
  lead <- if (is_leaf(root)) wrapped(no_split_text(tree)) else
    paste0("Root", node_text(tree, root))
  defaults <- list(
    terminal_panel = finding, inner_panel = describe,
    header_panel = function(party) printable(c(heading_lines(tree), "", lead, "", "")),
    footer_panel = function(party) printable(c(note_lines(tree), ""))
  )
  shown <- party(build(1L), data, names = node_names)
  do.call(print, c(list(shown), utils::modifyList(defaults, list(...))))
}

#' @rdname print.utree
#' @export
summary.utree <- function(object, ...) {
  tree <- as_plain(object)
  paths <- paths_of(tree)
  stack <- function(nodes, row, empty = NULL) {
    table <- do.call(rbind, c(list(empty), lapply(nodes, row)))
    `row.names<-`(table, NULL)
  }
  leaves <- stack(leaves_of(tree), function(node) {
    path <- paths[[node$id]]
    row <- data.frame(
      node = node$id, rule = rule_text(tree, path), n = node$summary$n,
      node[c("estimate", "relative")], node$summary[c("observed", "expected")],
      depth = length(path), stop_reason = node$stop_reason,
      denominator = denominator_of(node$summary), caution = leaf_caution(tree, node$summary)
    )
    row$n_clusters <- node$summary$n_clusters
    row$effective_n <- node$summary$weighted$effective_n
    other <- if (length(path)) path[[length(path)]]$fork[2]
    row$other_side <- if (length(path)) rule_text(tree, utils::tail(paths[[other]], 1)) else ""
    row$other_estimate <- if (length(path)) tree$nodes[[other]]$estimate else NA_real_
    row
  })
  no_splits <- data.frame(
    node = integer(), depth = integer(), variable = character(), cut = double(),
    left = character(), missing = character(), n = double(), no_tests()[2:5]
  )
  splits <- stack(Filter(Negate(is_leaf), tree$nodes), empty = no_splits, function(node) {
    split <- node$split
    data.frame(
      node = node$id, depth = length(paths[[node$id]]), variable = split$variable,
      cut = split$cut %||% NA_real_, left = side_text(tree, split, "left", Inf),
      missing = split$missing, n = node$summary$n,
      node$tests[match(split$variable, node$tests$variable), 2:5]
    )
  })
  tests <- stack(tree$nodes, function(node) {
    cbind(node = rep(node$id, nrow(node$tests)), node$tests)
  })
  structure(class = "summary_utree", list(
    leaves = leaves, splits = splits, tests = tests,
    performance = performance_table(tree$cohort$performance), overlap = tree$cohort$overlap,
    follow_up = tree$cohort$follow_up, notices = tree$cohort$notices, notes = note_lines(tree),
    heading = c(heading_lines(tree), if (nrow(leaves) == 1) c("", wrapped(no_split_text(tree))))
  ))
}

#' @export
print.summary_utree <- function(x, digits = 3, ...) {
  writeLines(printable(x$heading))
  titles <- c(leaves = "Subgroups:", splits = "Splits:", performance = "Model-wide performance:")
  for (part in names(titles)) {
    if (!nrow(x[[part]])) next
    writeLines(c("", titles[[part]]))
    table <- x[[part]][names(x[[part]]) != "cut"]
    if (!any(nzchar(table$caution))) table$caution <- NULL
    print(table, digits = digits, row.names = part == "performance", right = FALSE)
  }
  writeLines(printable(as.character(x$notes)))
  invisible(x)
}
