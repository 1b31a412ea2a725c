#' @keywords internal
#' @aliases NULL utree-package
#' @import partykit
#' @importFrom grid gpar grid.lines grid.newpage grid.rect grid.segments grid.text
#' @importFrom grid popViewport pushViewport unit viewport
#' @importFrom stats predict
"_PACKAGE"

package_version_text <- "0.3.0"

# Well above real use. Past them, input is refused before any long work.
limits <- list(
  resamples = 1e6, levels = 1e4, depth = 50, design_columns = 2000, paired = 24,
  nodes = 1e5, saved_bytes = 100 * 2^20, saved_nesting = 16, counted = 2e7
)

# Statistics this close count as equal, and a share must exceed this to be positive.
tolerance <- 1e-10

`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x

# One field of each item of a list, as a vector. Several keys reach a field within a field.
pluck <- function(items, key, type = "") {
  vapply(items, function(item) item[[key]], type, USE.NAMES = FALSE)
}

# A data frame whose names are kept exactly as they are.
frame_of <- function(columns, names, n) {
  structure(unname(columns), names = names, class = "data.frame", row.names = .set_row_names(n))
}

# Evaluate `code`, and put the random number generator back as it was.
keeping_seed <- function(code) {
  before <- globalenv()$.Random.seed
  on.exit({
    if (!is.null(before)) {
      assign(".Random.seed", before, envir = globalenv()) # nolint: object_name_linter.
    } else if (!is.null(globalenv()$.Random.seed)) {
      rm(".Random.seed", envir = globalenv())
    }
  })
  code
}
