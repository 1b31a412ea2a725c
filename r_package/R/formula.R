# R's idioms for naming columns: formulas, Surv(), and arguments evaluated in the data.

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

# The column for an argument that is given as values: a new one, unless the data has that very one.
column_for <- function(data, given, role) {
  if (NROW(given) != nrow(data)) {
    refuse(
      role, " has ", counted(NROW(given), "value"), ", but the data has ",
      counted(nrow(data), "row"), ". Give a column name, or one value for each row."
    )
  }
  name <- role
  while (name %in% folded(names(data))) name <- paste0(name, "_")
  c(names(data)[vapply(data, identical, NA, unname(given))], name)[1]
}

# The left side of a formula as roles: a column, or Surv(time, status) read as survival reads it.
response_roles <- function(side, data, event, competing) {
  if (is.name(side)) {
    return(list(outcome = as.character(side), event = event, competing = competing))
  }
  if (!is.call(side) || !deparse(side[[1]]) %in% c("Surv", "survival::Surv")) refuse_term(side)
  parts <- tryCatch(as.list(match.call(function(time, event) NULL, side)), error = function(e) NULL)
  if (length(parts) != 3) {
    refuse("Surv() takes a time and a status here: follow-up starts when the score is given.")
  }
  status <- parts$event
  if (is.call(status) && identical(status[[1]], quote(`==`)) && is.atomic(status[[3]])) {
    event <- status[[3]]
    status <- status[[2]]
  }
  for (part in Filter(Negate(is.name), list(parts$time, status))) refuse_term(part)
  x <- column_of(data, as.character(status), "outcome")
  c(
    list(outcome = as.character(status), time = as.character(parts$time)),
    survival_coding(x, event, competing)
  )
}

# 1 and 2 mean censored and the event. A factor's first level is censoring, and the others compete.
survival_coding <- function(x, event, competing) {
  if (is.factor(x) && is.null(competing) && nlevels(x) > 2 && !is.null(event)) {
    competing <- setdiff(levels(x)[-1], as_labels(event))
  }
  if (is.numeric(x) && is.null(c(event, competing)) && setequal(x[!is.na(x)], 1:2)) event <- 2
  list(event = event, competing = competing)
}

# An argument as in lm(): a column's bare name, or anything that gives its name or its values.
in_data <- function(expression, data, environment, role) {
  if (is.name(expression) && as.character(expression) %in% names(data)) {
    return(as.character(expression))
  }
  tryCatch(eval(expression, data, environment), error = function(error) {
    if (is.name(expression)) column_position(data, as.character(expression), role)
    refuse(role, "= could not be evaluated in the data: ", conditionMessage(error), ".")
  })
}

# The rows that `subset` chooses. NA leaves a row out, as in lm().
subset_rows <- function(chosen, data) {
  if (is_text(chosen)) chosen <- column_of(data, chosen, "subset")
  n <- nrow(data)
  if (is.logical(chosen) && length(chosen) == n) return(which(chosen))
  if (!is.numeric(chosen) || !all(abs(chosen) %in% seq_len(n)) || anyDuplicated(chosen)) {
    refuse("subset must be TRUE or FALSE for each row, or row numbers that do not repeat.")
  }
  seq_len(n)[chosen]
}

# The data within the subset, with a column for each role that was given as values.
chosen_rows <- function(data, given) {
  check_name(if (NROW(given$score) < 2) given$score else "", "score")
  for (role in c("score", "cluster", "weights")) {
    if (NROW(values <- given[[role]]) < 2) next
    given[[role]] <- column_for(data, values, role)
    data[[given[[role]]]] <- values
  }
  n <- nrow(data)
  if (is.null(given$subset)) return(list(data = data, given = given, rows = seq_len(n)))
  rows <- subset_rows(given$subset, data)
  for (role in c("propensity", "untreated_risk")) {
    if (length(given[[role]]) == n) given[[role]] <- given[[role]][rows]
  }
  given$notices <- c(subset = paste0(
    "subset= chose ", counted(length(rows), "row"), " of ", with_commas(n), "."
  ))
  # Without its package, a column of haven or bit64 would lose its class with the other rows.
  columns <- lapply(data, function(x) {
    if (NCOL(x) > 1) return(x[rows, , drop = FALSE])
    part <- x[rows]
    if (inherits(x, c("haven_labelled", "integer64"))) mostattributes(part) <- attributes(x)
    part
  })
  list(data = frame_of(columns, names(data), length(rows)), given = given, rows = rows)
}
