# The columns that a formula names.

# The right side of a formula as list(named, dot, without). Nothing in it is evaluated.
formula_columns <- function(side) {
  found <- list(named = character(), dot = FALSE, without = character())
  pending <- list(list(side, TRUE))
  while (length(pending)) {
    term <- pending[[1]][[1]]
    added <- pending[[1]][[2]]
    pending <- pending[-1]
    if (identical(term, quote(.)) && added) {
      found$dot <- TRUE
    } else if (is.name(term)) {
      key <- if (added) "named" else "without"
      found[[key]] <- union(found[[key]], as_utf8(as.character(term)))
    } else if (is.call(term) && deparse(term[[1]])[1] %in% c("+", "-", "(")) {
      parts <- as.list(term)[-1]
      negated <- identical(term[[1]], quote(`-`)) & seq_along(parts) == length(parts)
      pending <- c(Map(list, parts, xor(added, negated)), pending)
    } else if (!is.numeric(term)) {
      refuse_term(term)
    }
  }
  found$named <- setdiff(found$named, found$without)
  found
}

refuse_term <- function(term) {
  refuse(
    "the formula may only add and subtract column names, but has ", quoted(deparse(term)[1]),
    ". Add that to the data as a column, so that a saved tree can find it; the tree finds ",
    "interactions by itself."
  )
}

# Columns given as names or as a one-sided formula.
selection_of <- function(value, argument) {
  if (inherits(value, "formula") && length(value) == 2) return(formula_columns(value[[2]]))
  if (!is.character(value) || anyNA(value)) {
    refuse(argument, " must be column names or a formula such as ~ age + sex.")
  }
  list(named = unique(as_utf8(unname(value))), dot = FALSE, without = character())
}
