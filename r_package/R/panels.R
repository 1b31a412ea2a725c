#' Panels for plotting a tree
#'
#' Panel generators in partykit's convention, which [plot.utree()] uses by default. The terminal
#' panel shows a subgroup's size, its observed and expected values, and their difference on a scale
#' that all subgroups share. For metrics other than calibration, the comparison is between the
#' subgroup's value and the model-wide one. The other two show the Bonferroni-adjusted p-value, and
#' the cut with the side for missing values.
#'
#' @param obj A [utree()].
#' @param fill The colours of a difference below zero and of one above zero.
#' @param id,pval Whether to show the node's id, and the p-value of its split.
#' @return A function that draws one node or edge.
#' @examples
#' set.seed(1)
#' tree <- utree(y0 ~ z2 + z9, utree_simulate(2000, severity = 0.8), score = "score")
#' plot(tree, terminal_panel = node_utree, tp_args = list(fill = c("grey40", "grey70")))
#' @export
node_utree <- structure(class = "grapcon_generator", function(obj, fill = c("#0072B2", "#D55E00"),
                                                              id = TRUE) {
  check_flag(id, "id")
  view <- leaf_view(as_plain(obj))
  node_names <- printable(names(obj))
  function(node) {
    i <- match(id_node(node), view$id)
    pushViewport(viewport(
      y = 0, just = "bottom", width = min(unit(0.94, "npc"), unit(2.2, "in")),
      height = unit(5.4 + length(view$headers), "lines")
    ))
    row <- function(k) unit(1, "npc") - unit(k, "lines")
    pad <- unit(0.4, "lines")
    room <- inches_across(unit(1, "npc") - 2 * pad)
    grid.rect(gp = gpar(fill = "white", col = rule_colour))
    headings <- paste0(if (id) paste0("[", node_names[view$id], "]  "), "n = ", view$n)
    is_tight <- max(text_inches(headings, "bold")) * smallest_cex > room
    if (is_tight) headings <- sub(" +n =", "", headings)
    fitted_text(headings[i], room, y = row(0.9), face = "bold")
    values <- view$cells[i, ]
    left <- room - max(text_inches(view$cells)) - 0.03
    fits <- max(text_inches(view$headers)) * smallest_cex <= left
    headers <- if (fits) view$headers else abbreviated(view$headers)
    for (k in seq_along(values)) {
      fitted_text(headers[k], room - text_inches(values[k]) - 0.03, x = pad, y = row(k + 1.3),
        just = "left"
      )
    }
    grid.text(values, unit(1, "npc") - pad, row(seq_along(values) + 1.3), just = "right")
    pushViewport(viewport(
      y = row(2.9 + length(values)), height = unit(1.3, "lines"),
      width = unit(1, "npc") - 2 * pad
    ))
    draw_gap(view, i, fill)
    draw_gap_axis(view)
    popViewport(2)
  }
})

#' @rdname node_utree
#' @export
inner_utree <- structure(class = "grapcon_generator", function(obj, id = TRUE, pval = TRUE) {
  check_flag(id, "id")
  check_flag(pval, "pval")
  tree <- as_plain(obj)
  node_names <- printable(names(obj))
  function(node) {
    item <- tree$nodes[[id_node(node)]]
    test <- chosen_test(item)
    name <- printable(item$split$variable)
    detail <- paste(collapse = "  ", c(
      if (id) paste0("[", node_names[item$id], "]"), if (pval && !is.null(test)) p_text(test)
    ))
    up <- unit(if (nzchar(detail)) 0.5 else 0, "lines")
    room <- min(max(text_inches(name, "bold"), text_inches(detail)), 1.3 * inches_across())
    grid::grid.roundrect(
      width = unit(room + 0.16, "in"), height = unit(2.5, "lines"), r = unit(0.5, "lines"),
      gp = gpar(fill = "grey95", col = rule_colour)
    )
    fitted_text(name, room, y = unit(0.5, "npc") + up, face = "bold")
    if (nzchar(detail)) fitted_text(detail, room, y = unit(0.5, "npc") - up)
  }
})

#' @rdname node_utree
#' @export
edge_utree <- structure(class = "grapcon_generator", function(obj) {
  tree <- as_plain(obj)
  function(node, i) {
    pushViewport(viewport(gp = gpar(cex = 0.9)))
    room <- min(0.75 * inches_across() + 0.05, 2.5)
    label <- edge_text(tree, tree$nodes[[id_node(node)]]$split, c("left", "right")[i], room, 3)
    width <- min(room, max(text_inches(label)))
    # A long label grows outwards, away from its sibling.
    x <- unit(0.5, "npc") + unit(c(-1, 1)[i] * max(0, width / 2 - 0.15), "in")
    grid.rect(
      x, width = unit(width + 0.05, "in"), height = unit(0.9 * length(label) + 0.2, "lines"),
      gp = gpar(fill = "white", col = NA)
    )
    for (k in seq_along(label)) {
      up <- 0.9 * ((length(label) + 1) / 2 - k)
      fitted_text(label[k], room, x = x, y = unit(0.5, "npc") + unit(up, "lines"))
    }
    popViewport()
  }
})

rule_colour <- "grey55"

# The leaves' numbers as text, and their gaps on a common scale from -1 to 1.
leaf_view <- function(tree) {
  leaves <- leaves_of(tree)
  summaries <- lapply(leaves, `[[`, "summary")
  settings <- tree$settings
  metric <- metric_of(settings)
  if (metric$is_gap) {
    headers <- c("observed", "expected")
    value <- pluck(summaries, "observed", 0)
    reference <- pluck(summaries, "expected", 0)
  } else {
    headers <- c(metric$short, "overall")
    value <- vapply(summaries, ratio_of, 0)
    reference <- rep(ratio_of(tree$cohort$overall), length(value))
  }
  gap <- value - reference
  clustered <- !is.null(settings$cluster)
  custom <- !metric$is_proportion
  limit <- max(pretty(c(0, max(abs(gap), if (custom) 1e-12 else 0.01, na.rm = TRUE))))
  gap_text <- if (custom) sprintf("%+.3g", gap) else
    paste0(ifelse(gap > 0, "+", ""), sub("%", "", percent(gap), fixed = TRUE))
  list(
    id = pluck(leaves, "id", 0L), n = with_commas(pluck(summaries, "n", 0)),
    headers = c(if (clustered) paste0(unit_name(settings$cluster), "s"), headers, "gap"),
    cells = cbind(
      if (clustered) with_commas(pluck(summaries, "n_clusters", 0)),
      metric_value(settings, value), metric_value(settings, reference),
      ifelse(is.na(gap), "undefined", gap_text)
    ),
    scaled = gap / limit,
    ticks = sprintf(c("%+g", "%g", "%+g"), -1:1 * limit * if (custom) 1 else 100),
    legend = paste0(
      "Gap: ",
      if (metric$is_gap) "observed minus expected" else
        paste("the subgroup's", metric$label, "minus the model-wide one"),
      if (!custom) ", in percentage points",
      if (metric$is_gap) "; above 0 the model under-predicts", "."
    )
  )
}

draw_gap <- function(view, i, fill) {
  gap <- view$scaled[i]
  grid.rect(height = 0.8, gp = gpar(fill = "grey94", col = NA))
  if (!is.na(gap)) {
    grid.rect(
      x = 0.5 + gap / 4, width = abs(gap) / 2, height = 0.8,
      gp = gpar(fill = rep_len(fill, 2)[(gap > 0) + 1], col = NA)
    )
  }
  grid.lines(x = 0.5, gp = gpar(col = "grey20"))
}

draw_gap_axis <- function(view) {
  at <- c(0, 0.5, 1)
  grid.segments(at, 0, at, unit(-0.2, "lines"), gp = gpar(col = rule_colour))
  grid.text(view$ticks, at, unit(-0.95, "lines"), hjust = at, gp = gpar(cex = 0.85))
}

inches_across <- function(width = unit(1, "npc")) grid::convertWidth(width, "in", valueOnly = TRUE)

text_inches <- function(text, face = "plain") {
  vapply(text, function(line) {
    inches_across(grid::grobWidth(grid::textGrob(line, gp = gpar(fontface = face))))
  }, 0, USE.NAMES = FALSE)
}

smallest_cex <- 0.8

# Cut from the middle, where names and cuts differ least, until the text fits.
shortened <- function(text, room, face = "plain") {
  if (text_inches(text, face) <= room) return(text)
  size <- nchar(text)
  for (kept in seq(min(size - 1, ceiling(size * room / text_inches(text, face))), 0)) {
    ending <- substring(text, size - kept %/% 2 + 1)
    short <- paste0(substr(text, 1, ceiling(kept / 2)), "...", ending)
    if (text_inches(short, face) <= room) break
  }
  short
}

# Draw one line within `room` inches: a little smaller if need be, and only then shortened.
fitted_text <- function(text, room, ..., face = "plain", col = "black") {
  room <- max(room, 0.05)
  text <- shortened(text, room / smallest_cex, face)
  cex <- max(smallest_cex, min(1, room / text_inches(text, face)))
  grid.text(text, ..., gp = gpar(cex = cex, fontface = face, col = col))
}

# A comparison stays with its value, and a short one of the `levels` stays whole.
words_of <- function(text, levels = character()) {
  for (level in levels[nchar(levels) <= 16 & grepl(" ", levels, fixed = TRUE)]) {
    text <- gsub(level, gsub(" ", "\n", level, fixed = TRUE), text, fixed = TRUE)
  }
  gsub("\n", " ", strsplit(text, "(?<![<>=]) ", perl = TRUE)[[1]], fixed = TRUE)
}

filled_lines <- function(text, room, levels = character()) {
  lines <- character()
  for (word in words_of(text, levels)) {
    last <- length(lines)
    longer <- paste(lines[last], word)
    if (last && text_inches(longer) <= room) lines[last] <- longer else lines <- c(lines, word)
  }
  lines
}

# One side of a split in at most `most_lines` lines. A long list of levels gives way first, then
# the levels' own length, then the variable's name if it is shown.
edge_text <- function(tree, split, side, room, most_lines, name = NULL) {
  levels <- printable(split[[side]])
  for (text in side_forms(tree, split, side)) {
    lines <- filled_lines(paste(c(name, text), collapse = " "), room, levels)
    if (length(lines) <= most_lines) return(lines)
    tight <- filled_lines(paste(c(name, text), collapse = " "), room / smallest_cex, levels)
    if (length(tight) <= most_lines) return(tight)
  }
  if (is.null(name)) return(text)
  if (most_lines > 1) return(c(name, edge_text(tree, split, side, room, most_lines - 1)))
  text <- sub(" or missing$", " or NA", text)
  spare <- room / smallest_cex - text_inches(paste0(" ", text))
  paste(shortened(name, max(spare, 0.3 * room)), text)
}

abbreviated <- function(headers) sub("^(obs|exp)(erved|ected)$", "\\1.", headers)
