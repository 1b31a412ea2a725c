#' Plot a tree
#'
#' A tree whose leaves fit side by side is drawn by [partykit::plot.party()] with the panels of
#' [node_utree()]. A larger one is drawn from left to right with one row for each subgroup, which
#' keeps 32 subgroups readable on a device of 7 by 7 inches.
#'
#' @param x A [utree()].
#' @param main The title. By default it names the metric, the score and the outcome.
#' @param horizontal Whether to draw from left to right. By default that depends on the room, unless
#'   `...` holds arguments for partykit.
#' @param newpage Whether to start a new page.
#' @param gp Graphical parameters, such as `grid::gpar(fontsize = 12)`.
#' @param ... Passed to [partykit::plot.party()], such as another `terminal_panel`, or
#'   `ip_args = list(pval = FALSE)`.
#' @return The tree, invisibly.
#' @examples
#' set.seed(1)
#' tree <- utree(y0 ~ z9 + z10, utree_simulate(3000, severity = 0.8), score = "score")
#' plot(tree)
#' plot(tree, horizontal = TRUE)
#' @export
plot.utree <- function(x, main = NULL, horizontal = NULL, newpage = TRUE,
                       gp = grid::gpar(fontsize = 10), ...) {
  tree <- as_plain(x)
  if (!is.null(horizontal) && check_flag(horizontal, "horizontal") && ...length()) {
    refuse("partykit's arguments have no effect on the horizontal layout. Leave one of them out.")
  }
  if (newpage) grid.newpage()
  inset <- unit(1, "npc") - unit(0.2, "in")
  pushViewport(viewport(width = inset, height = inset, gp = gp))
  draw_captions(tree, main)
  levels <- max(lengths(paths_of(tree)))
  lines <- grid::convertHeight(unit(1, "npc"), "lines", valueOnly = TRUE)
  across <- grid::convertWidth(unit(1, "npc"), "lines", valueOnly = TRUE)
  cramped <- across < 6.5 * width(x) || lines < 9 + 5 * levels
  if (horizontal %||% (cramped && !...length())) {
    draw_rows(tree, printable(names(x)))
  } else if (levels == 0 && !...length()) {
    pushViewport(viewport(height = unit(8.4, "lines")))
    node_utree(x)(node_party(x))
    popViewport()
  } else {
    # partykit gives each level one unit of height, and ends the edges `tnex` - 1/2 units up.
    cex <- max(0.45, min(1, across / (6.5 * width(x))))
    per_level <- max(lines / cex - 8.8, 4) / (levels + 0.5)
    defaults <- list(
      terminal_panel = node_utree, inner_panel = inner_utree, edge_panel = edge_utree,
      drop_terminal = TRUE, tnex = 0.5 + 8.8 / per_level, margins = rep(0, 4),
      gp = gpar(cex = cex)
    )
    arguments <- utils::modifyList(defaults, list(...))
    plot_as_party(x, arguments)
  }
  if (isFALSE(list(...)$pop)) grid::upViewport(2) else popViewport(2)
  invisible(x)
}

# The generic gets a bare party, so that it finds partykit's method. Panels still get the utree.
plot_as_party <- function(x, arguments) {
  arguments <- lapply(arguments, function(argument) {
    if (!inherits(argument, "grapcon_generator")) return(argument)
    structure(function(obj, ...) argument(x, ...), class = "grapcon_generator")
  })
  do.call(plot, c(list(structure(x, class = "party"), newpage = FALSE), arguments))
}

# Write above and below the tree, and enter the viewport that is left between.
draw_captions <- function(tree, main) {
  small <- 0.85
  fill <- function(texts, cex) {
    unlist(lapply(printable(texts), filled_lines, room = inches_across() / cex))
  }
  title <- if (is.language(main)) as.expression(main) else
    fill(main %||% title_text(tree$settings), 1.25)
  above <- fill(c(paste0(model_wide_text(tree), "."), adjustment_text(tree$settings),
                  sampling_text(tree$settings)), small)
  notices <- tree$cohort$notices
  below <- fill(cex = small, c(
    leaf_view(tree)$legend,
    if (length(tree$nodes) == 1) no_split_text(tree) else
      paste0(
        "Discovery estimates: confirm them on held-out data. Splits have ",
        p_values_text(tree$settings), "."
      ),
    caution_lines(tree),
    capitalised(notices[tree$cohort$notice_codes %in% c("branch", "imported")])
  ))
  write <- function(text, lines_down, from, ...) {
    if (!length(text)) return(NULL)
    y <- unit(from, "npc") - grid::convertHeight(unit(lines_down, "lines"), "in")
    grid.text(text, 0, y, just = "left", gp = gpar(...))
  }
  top <- 1.2 * length(title)
  write(title, 1.2 * seq_along(title) - 0.7, 1, cex = 1.1, fontface = "bold")
  write(above, top + 0.9 * seq_along(above) - 0.4, 1, cex = small, col = "grey25")
  write(below, 0.4 - 0.9 * rev(seq_along(below)), 0, cex = small, col = "grey25")
  bottom <- 0.9 * length(below) + 0.4
  pushViewport(viewport(
    y = unit(bottom, "lines"), just = "bottom",
    height = unit(1, "npc") - unit(top + 0.9 * length(above) + 0.4 + bottom, "lines")
  ))
}

caution_lines <- function(tree) {
  cautions <- leaf_cautions(tree)
  vapply(setdiff(cautions, ""), USE.NAMES = FALSE, FUN.VALUE = "", function(caution) {
    ids <- pluck(leaves_of(tree), "id", 0L)[cautions == caution]
    paste0("Caution for ", toString(paste0("[", ids, "]")), ": ", caution, ".")
  })
}

# The tree from left to right, with a table and a bar beside its leaves.
draw_rows <- function(tree, node_names) {
  view <- leaf_view(tree)
  count <- length(view$id)
  lines <- grid::convertHeight(unit(1, "npc"), "lines", valueOnly = TRUE)
  cex <- max(0.3, min(0.9, lines / (count + 2.5) / 1.3, 0.115 * inches_across()))
  pushViewport(viewport(gp = gpar(cex = cex)))
  pushViewport(viewport(
    y = unit(1, "npc") - unit(1.4, "lines"), just = "top", yscale = c(count + 0.5, 0.5),
    height = min(unit(1, "npc") - unit(2.9, "lines"), unit(4.5 * count, "lines"))
  ))
  cells <- cbind(paste0("[", node_names[view$id], "]"), view$n, view$cells)
  headers <- c("", "n", abbreviated(view$headers))
  widths <- apply(rbind(headers, cells), 2, function(column) max(text_inches(column))) + 0.07
  bar <- 0.1 * inches_across()
  start <- inches_across() - bar - 0.08 - sum(widths)
  row <- unit(seq_len(count), "native")
  for (k in seq_along(headers)) {
    edge <- unit(start + sum(widths[seq_len(k)]), "in")
    grid.text(cells[, k], edge, row, just = "right")
    grid.text(
      headers[k], edge, unit(1, "npc") + unit(0.6, "lines"),
      just = "right", gp = gpar(col = "grey25")
    )
  }
  for (i in seq_len(count)) {
    pushViewport(viewport(
      x = 1, just = "right", width = unit(bar, "in"), y = row[i],
      height = min(unit(1 / count, "npc"), unit(1.4, "lines"))
    ))
    draw_gap(view, i, eval(formals(node_utree)$fill))
    if (i == count) draw_gap_axis(view)
    popViewport()
  }
  draw_branches(tree, view$id, start)
  popViewport(2)
}

# Each node is a line with its condition above. A fork has the p-value of its split beside it.
draw_branches <- function(tree, leaf_ids, width) {
  paths <- paths_of(tree)
  depth <- lengths(paths)
  y <- first <- as.double(match(seq_along(paths), leaf_ids))
  for (node in rev(Filter(Negate(is_leaf), tree$nodes))) {
    y[node$id] <- mean(y[node$children])
    first[node$id] <- first[node$children[1]]
  }
  steps <- lapply(paths, function(path) if (length(path)) path[[length(path)]])
  row_lines <- grid::convertHeight(unit(1 / length(leaf_ids), "npc"), "lines", valueOnly = TRUE)
  most_lines <- pmax(1, pmin(5, floor((y - first + 1) * row_lines / 0.9 - 0.1)))

  # Each level gets the width that its labels need, and the text shrinks if that is too much.
  needs <- vapply(seq_len(max(depth)), function(level) {
    ids <- which(depth == level & (level == max(depth) | !seq_along(depth) %in% leaf_ids))
    max(mapply(label_inches, steps[ids], most_lines[ids], MoreArgs = list(tree = tree))) + 0.14
  }, 0)
  forks <- c(0, 0.05 + (width - 0.05) * c(0, cumsum(needs)) / max(sum(needs), 0.1))
  pushViewport(viewport(
    yscale = grid::current.viewport()$yscale,
    gp = gpar(cex = max(smallest_cex, min(1, width / sum(needs))))
  ))
  for (node in tree$nodes) {
    id <- node$id
    from <- forks[depth[id] + 1]
    to <- if (is_leaf(node)) width else forks[depth[id] + 2]
    level <- unit(y[id], "native")
    grid.lines(unit(c(from, to), "in"), level, gp = gpar(col = rule_colour))
    room <- to - from - 0.1
    split <- steps[[id]]$split
    label <- if (id == 1) character() else
      edge_text(tree, split, steps[[id]]$side, room, most_lines[id], printable(split$variable))
    for (k in seq_along(label)) {
      up <- grid::convertHeight(unit(0.5 + 0.85 * (length(label) - k), "lines"), "in")
      fitted_text(label[k], room, x = unit(from + 0.03, "in"), y = level + up, just = "left")
    }
    if (is_leaf(node)) next
    grid.lines(unit(to, "in"), unit(y[node$children], "native"), gp = gpar(col = rule_colour))
    test <- chosen_test(node)
    if (is.null(test)) next
    grid.text(
      gsub(" ", "", p_text(test)), unit(to + if (id == 1) 0.03 else -0.03, "in"),
      level - unit(if (id == 1) 0 else 0.55, "lines"),
      just = if (id == 1) "left" else "right", gp = gpar(cex = 0.9, col = "grey35")
    )
  }
  popViewport()
}

label_inches <- function(step, most_lines, tree) {
  text <- paste(printable(step$split$variable), side_text(tree, step$split, step$side, 3))
  levels <- printable(step$split[[step$side]])
  whole <- text_inches(text) * min(1, 1.3 / most_lines)
  min(2, max(whole, text_inches(c(words_of(text, levels), "p<=0.005"))))
}
