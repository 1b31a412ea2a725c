#' Set several sites' own reviews side by side
#'
#' Each site runs [utree_review()] by one plan, saves it with [write_utree()], and sends the file,
#' which holds no patient rows. This runs Python's `pool` on those.
#'
#' @param paths The saved reviews. A site is named by its file, or by its name in this vector.
#' @param x What `utree_pool()` returned.
#' @param ... Not used.
#' @return A list with the data frames `sites`, `heterogeneity` and `group_heterogeneity`, and with
#'   `needs_attention` and `notices`. It prints as the report's first page. [utree_report()] writes
#'   the report, and [plot.utree_review()] draws its figures; both read the files again.
#' @examples
#' \dontrun{
#' utree_pool(c(North = "north.json", South = "south.json", East = "east.json"))
#' }
#' @export
utree_pool <- function(paths) {
  if (!is.character(paths) || anyDuplicated(names(paths)) || !all(nzchar(names(paths)))) {
    refuse("paths must name the files of saved reviews. Give each its own name, or name none.")
  }
  files <- lapply(paths, function(path) normalizePath(check_path(path), mustWork = FALSE))
  request <- list(`function` = "pool", arguments = list(reviews = files))
  as_result(call_python(request), "utree_pool", request = request)
}

# What Python answered, as a list of tables and flags. `...` has further attributes.
as_result <- function(result, class, ...) {
  structure(
    c(lapply(result$tables, table_from_python), result$flags, list(
      notices = as.character(result$notices)
    )),
    text = result$text, ..., class = class
  )
}

#' @rdname utree_pool
#' @export
print.utree_pool <- function(x, ...) print.utree_review(x)
