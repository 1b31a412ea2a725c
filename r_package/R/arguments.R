# Arguments that are evaluated in the data.

# The column for an argument that is given as values: a new one, unless the data has that very one.
column_for <- function(data, given, role) {
  if (role %in% c("score", "baseline") && is.list(given) && !is.data.frame(given)) {
    refuse(
      role, "= cannot be of class ", quoted(class(given)[1]), ". Give a column, its values, or a ",
      "fitted glm, lrm or coxph."
    )
  }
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

# An argument as in lm(): a column's bare name, or anything that gives its name or its values.
# What is not in the data is looked for in each of the `environments` in turn.
in_data <- function(expression, data, environments, role) {
  if (is.name(expression) && as.character(expression) %in% names(data)) {
    return(as.character(expression))
  }
  for (environment in environments) {
    found <- tryCatch(eval(expression, data, environment), error = identity)
    if (inherits(found, "error") || is.function(found)) next
    for (name in setdiff(all.vars(expression), names(data))) {
      meanings <- Filter(Negate(is.function), unique(lapply(environments, get0, x = name)))
      if (sum(lengths(meanings) > 0) < 2) next
      announce(c(two_meanings = paste0(
        role, "= took ", quoted(name), " from where the call was made, though the formula's ",
        "environment has another. Rename one of them."
      )))
    }
    return(found)
  }
  if (is.name(expression)) column_position(data, as.character(expression), role)
  reason <- if (is.function(found)) "it is a function" else conditionMessage(found)
  refuse(role, "= could not be evaluated in the data: ", reason, ".")
}

# The same for an argument that is first of all a plain value, such as a name held in a variable.
value_or_in_data <- function(value, expression, data, environments, role) {
  found <- tryCatch(value, error = identity)
  if (inherits(found, "error") || is.function(found)) {
    # A bare name may have come through an argument of the calling function.
    if (is.name(expression)) expression <- do.call(substitute, list(expression, environments[[1]]))
    return(in_data(expression, data, environments, role))
  }
  is_column <- is.name(expression) && as.character(expression) %in% names(data)
  if (!is_column || is_text(found) || is.null(found)) return(found)
  if (NROW(found) != nrow(data)) return(as.character(expression))
  if (!identical(unname(found), data[[as.character(expression)]])) {
    announce(c(two_meanings = paste0(
      role, "= took the variable ", quoted(deparse1(expression)), ", which differs from the ",
      "column of that name. For the column, put its name in quotes."
    )))
  }
  found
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
  is_planned <- is.null(given$score) && !is.null(given$plan)
  check_name(if (NROW(given$score) < 2 && !is_planned) given$score else "", "score")
  for (role in c("score", "baseline", "cluster", "site", "date", "version", "weights",
                 "frequency")) {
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
  given$notices <- c(given$notices, subset = paste0(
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

# Columns as bare names, as in c(age, sex), or else as whatever the argument's `value` is.
columns_in_data <- function(value, expression, data, role) {
  is_list <- is.call(expression) && identical(expression[[1]], quote(c))
  parts <- if (is_list) as.list(expression)[-1] else list(expression)
  is_bare <- length(parts) && all(vapply(parts, is.name, NA))
  names <- if (is_bare) vapply(parts, as.character, "")
  found <- tryCatch(value, error = identity)
  is_names <- is.character(found) && length(found) != nrow(data) * length(parts)
  is_given <- is.null(found) || is_names || inherits(found, "formula")
  if (is_bare && !is_given && all(names %in% names(data))) return(names)
  if (!inherits(found, "error")) return(found)
  for (name in names) column_position(data, name, role)
  refuse(role, "= could not be evaluated: ", conditionMessage(found), ".")
}

one_column_options <- c(
  "outcome", "score", "treatment", "propensity", "untreated_risk", "frequency", "cluster", "weights"
)
many_column_options <- c("forbid", "categorical", "groups", "confounders")

# The dots of the call whose frame is `own`, where those that name columns may do so bare.
dots_in_data <- function(own, data, environments) {
  written <- as.list(eval(quote(substitute(list(...))), own))[-1]
  if (!all(nzchar(names(written) %||% rep("", length(written))))) {
    refuse("further arguments need names, as in threshold = 0.1.")
  }
  value <- function(k) eval(call("...elt", k), own)
  found <- Map(function(k, name) {
    if (name %in% one_column_options) {
      return(value_or_in_data(value(k), written[[k]], data, environments, name))
    }
    if (name == "subset") return(in_data(written[[k]], data, environments, name))
    if (name %in% many_column_options) return(columns_in_data(value(k), written[[k]], data, name))
    tryCatch(value(k), error = function(error) {
      refuse(name, "= could not be evaluated: ", conditionMessage(error), ".")
    })
  }, seq_along(written), names(written))
  stats::setNames(found, names(written))
}
