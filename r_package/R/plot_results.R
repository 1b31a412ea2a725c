#' Plot a review, a repair, an evaluation or a validation
#'
#' A review's and a repair's figures are those of their reports, and are drawn by Python. On the
#' current device they are 200 dpi raster images; `path` gives a vector drawing. The other
#' two show estimates with their 95% intervals, and need no Python.
#'
#' @param x A result of [utree_review()], [utree_repair()], [utree_pool()], [utree_monitor()],
#'   [utree_evaluate()] or [utree_validate()].
#' @param kind For a review: `"summary"`, `"oe"`, `"tpr"`, `"fpr"`, `"calibration"`,
#'   `"distribution"`, `"decision"`, `"tree"` or, with a baseline, `"changes"`. With sites,
#'   and for a pool: `"funnel"` or `"sites"`. For a repair: `"curve"` or `"changes"`. For a
#'   monitor: `"calibration"`, `"rows"`, `"scores"`, `"alerts"`, or a group by its name.
#' @param path A .png, .pdf or .svg file to write instead.
#' @param metric The measure to show. By default observed/predicted or, for points, the AUC.
#' @param main The title.
#' @param ... Not used.
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' tree <- utree(y0 ~ z2 + z9, utree_simulate(3000, severity = 0.8), score = score)
#' plot(utree_validate(tree, utree_simulate(2000, severity = 0.8)))
#' @export
plot.utree_review <- function(x, kind = "summary", path = NULL, ...) {
  must_be(is_text(kind), kind, "kind", "the name of one figure")
  if (...length()) {
    refuse("plot takes only kind and path, but also got ", listing(...names() %||% ""), ".")
  }
  found <- ask_about(x, list(plot = list(kind = kind, path = if (length(path)) check_path(path))))
  if (is.null(path)) {
    colours <- matrix(as.integer(found$pixels), 3)
    # A native raster holds each pixel's alpha, blue, green and red in one integer, row by row.
    picture <- structure(
      as.integer(colSums(colours * 256^(0:2)) - 2^24),
      dim = c(found$height, found$width), class = "nativeRaster", channels = 4L
    )
    grid.newpage()
    grid::grid.raster(picture)
  }
  invisible(x)
}

#' @rdname plot.utree_review
#' @export
plot.utree_repair <- function(x, kind = "curve", path = NULL, ...) {
  plot.utree_review(x, kind, path, ...)
}

#' @rdname plot.utree_review
#' @export
plot.utree_pool <- function(x, kind = "funnel", path = NULL, ...) {
  plot.utree_review(x, kind, path, ...)
}

#' @rdname plot.utree_review
#' @export
plot.utree_monitor <- function(x, kind = "calibration", path = NULL, ...) {
  plot.utree_review(x, kind, path, ...)
}

#' @rdname plot.utree_review
#' @export
plot.utree_evaluation <- function(x, metric = NULL, main = NULL, ...) {
  require_whole_evaluation(x)
  metric <- metric %||% c(intersect(c("oe", "auc"), x$metric), x$metric)[1]
  rows <- as.data.frame(x)[x$metric == check_choice(metric, "metric", unique(x$metric)), ]
  is_all <- is_everyone(rows)
  is_whole <- mapply(grepl, rows$variable, rows$group, fixed = TRUE)
  labels <- ifelse(is_whole, rows$group, paste0(rows$variable, ": ", rows$group))
  words <- c(
    oe = "observed / predicted", auc = "AUC", slope = "calibration slope", brier = "Brier score",
    observed = "observed risk", expected = "predicted risk", net_benefit = "net benefit",
    vapply(metrics, `[[`, "", "label")
  )
  has_ideal <- metric %in% c("oe", "slope")
  draw_forest(
    replace(labels, is_all, "everyone"), rows, main %||% capitalised(words[[metric]]),
    reference = if (has_ideal) 1 else rows$estimate[is_all],
    note = paste0(
      "95% intervals, which do not allow for the number of groups.",
      if (!has_ideal && any(is_all)) " The line is everyone's value."
    )
  )
  invisible(x)
}

#' @rdname plot.utree_review
#' @export
plot.utree_validation <- function(x, main = NULL, ...) {
  metric <- metric_of(x$settings)
  rows <- x$leaves
  shown <- c("estimate", "lower", "upper", "discovery_estimate", "reference")
  rows[shown] <- rows[shown] * if (metric$is_proportion) 100 else 1
  label <- paste0(estimate_label(x$settings), if (metric$is_proportion && !metric$is_gap) ", in %")
  draw_forest(
    paste0("[", rows$node, "] ", rows$rule, ifelse(rows$confirmed, " *", "")), rows,
    main %||% capitalised(sub("^the ", "", label)),
    reference = if (metric$is_gap) 0 else rows$reference[!is.na(rows$reference)][1],
    note = paste(
      "Dots: held-out estimates, with 95% intervals. Crosses: discovery estimates.",
      "A star marks a leaf that is confirmed to differ from the others.",
      if ("reused_rows" %in% names(x$notices)) "But these rows seem to have grown the tree."
    )
  )
  invisible(x)
}

# A line for each of the `rows`, which have an estimate, its limits, and perhaps an earlier one.
draw_forest <- function(labels, rows, title, reference, note) {
  grid.newpage()
  inset <- unit(1, "npc") - unit(0.3, "in")
  pushViewport(viewport(width = inset, height = inset, gp = gpar(fontsize = 10)))
  notes <- filled_lines(note, inches_across() / 0.85)
  fitted_text(title, inches_across(), x = 0, y = 1, just = c("left", "top"), face = "bold")
  count <- length(labels)
  lines <- grid::convertHeight(unit(1, "npc"), "lines", valueOnly = TRUE) - 5 - length(notes)
  each <- min(3, lines / count)
  grid.text(
    paste(notes, collapse = "\n"), 0, unit(1, "npc") - unit(0.85 + each * count / 6, "in"),
    just = c("left", "top"), gp = gpar(cex = 0.85, col = "grey25")
  )
  is_whole <- function(cex) {
    wrapped <- lapply(printable(labels), filled_lines, 0.5 * inches_across() / cex)
    max(lengths(wrapped)) * cex * 1.1 <= each
  }
  cex <- Find(is_whole, c(1, 0.9, 0.8, 0.7, 0.6)) %||% max(0.4, min(0.6, each / 1.1))
  pushViewport(viewport(gp = gpar(cex = cex)))
  room <- min(max(text_inches(printable(labels))), 0.5 * inches_across())
  values <- c(unlist(rows[intersect(
    c("estimate", "lower", "upper", "discovery_estimate"), names(rows)
  )]), reference)
  limits <- range(pretty(c(values[is.finite(values)], if (!any(is.finite(values))) 0)))
  pushViewport(viewport(
    x = 1, y = unit(1, "npc") - unit(0.35, "in"), just = c("right", "top"),
    width = unit(1, "npc") - unit(room + 0.15, "in"), height = unit(each * count / 6, "in"),
    xscale = grDevices::extendrange(limits + c(-1, 1) * (diff(limits) == 0)),
    yscale = c(count + 0.5, 0.5)
  ))
  native <- function(x) unit(x, "native")
  for (i in seq_len(count)) {
    text <- filled_lines(printable(labels[i]), room + 0.01)
    if (length(text) > max(1, each / cex)) text <- shortened(printable(labels[i]), room)
    grid.text(
      paste(text, collapse = "\n"), unit(-0.1, "in"), native(i),
      just = "right", gp = gpar(lineheight = 0.9)
    )
  }
  if (length(reference)) grid.lines(native(reference), gp = gpar(col = rule_colour, lty = 2))
  y <- native(seq_len(count))
  blue <- gpar(col = "#0072B2", lwd = 2)
  grid.segments(native(rows$lower), y, native(rows$upper), y, gp = blue)
  mark <- function(x, ...) grid::grid.points(native(x), y, size = unit(0.6, "char"), ...)
  if (length(rows$discovery_estimate)) mark(rows$discovery_estimate, 4, gp = gpar(col = "#D55E00"))
  mark(rows$estimate, pch = 19, gp = blue)
  grid::grid.xaxis(gp = gpar(col = "grey25"))
  popViewport(3)
}
