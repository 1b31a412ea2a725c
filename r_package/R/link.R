#' Make a cohort from a log of scores and a table of events
#'
#' Runs Python's `link`, as [utree_review()] runs its review, and needs that package's extra `link`.
#' For tables that do not fit in R's memory, use the command `utree link`.
#'
#' @param scores,events Data frames: a row for each score that was given, and for each event.
#' @param key The column of both that says whose row it is, such as the stay. Columns are named in
#'   quotes.
#' @param scored_at,event_at The columns of times. A `POSIXct` is taken for the instant that it
#'   is, and text for a reading of the clock in `zone`.
#' @param window An event is a score's outcome if it comes so soon after it, as in `"24h"`, `"30d"`
#'   or a [difftime].
#' @param ... Other arguments of Python's `link`, such as `lead`, `keep`, `as_of`,
#'   `left_at`, `leaving` or `zone`.
#' @param score The score's column. Rows that lack a score are then passed over.
#' @param x What `utree_link()` returned.
#' @return A list with `table`, the kept rows of `scores` with their `outcome`; `flow`, which counts
#'   the scores and events by what became of them; and `notices`. It prints as that account. Given
#'   to [utree_review()] as the data, it brings any cluster, follow-up time or points with it.
#' @examples
#' \dontrun{
#' scores <- data.frame(stay = 1:2, at = "2025-03-01 08:00", risk = c(0.3, 0.1))
#' events <- data.frame(stay = 1L, onset = "2025-03-01 20:00")
#' utree_link(scores, events, "stay", "at", "onset", "24h", as_of = "2025-04-01")
#' }
#' @export
utree_link <- function(scores, events, key, scored_at, event_at, window, ..., score = NULL) {
  scores <- check_frame(scores)
  events <- check_frame(events)
  is_instant <- function(column) inherits(column, "POSIXt")
  arguments <- list(key = key, scored_at = scored_at, event_at = event_at, window = window, ...)
  arguments$score <- score
  request <- list(
    `function` = "link", options = as.list(names(arguments)),
    arguments = python_values(lapply(arguments, time_as_text), names(scores)),
    instants = as.list(c(names(Filter(is_instant, scores)), names(Filter(is_instant, events))))
  )
  result <- call_python(request, scores, events = events)
  added <- table_from_python(result$tables$added)
  table <- labelled_like(scores[added$row_in_r, unlist(result$kept), drop = FALSE], scores)
  for (name in setdiff(names(added), "row_in_r")) table[[name]] <- added[[name]]
  structure(
    list(
      table = structure(table, linking = result$attrs),
      flow = table_from_python(result$tables$flow), notices = as.character(result$notices)
    ),
    text = result$text, class = "utree_linked"
  )
}

# A time keeps its offset from UTC, and a length of time its unit.
time_as_text <- function(value) {
  if (inherits(value, "difftime")) return(sprintf("%.15gh", as.numeric(value, units = "hours")))
  if (inherits(value, "POSIXt")) return(format(value, "%Y-%m-%dT%H:%M:%S%z"))
  if (inherits(value, "Date")) format(value) else value
}

#' @rdname utree_link
#' @export
print.utree_linked <- function(x, ...) {
  writeLines(attr(x, "text"))
  invisible(x)
}
