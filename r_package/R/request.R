# From the arguments of a call in R to those of the Python function that answers it.

# The rows and Python's arguments, from those of the call whose frame is `own`.
request_from <- function(own, caller) {
  is_absent <- function(name) eval(call("missing", as.name(name)), own)
  has_plan <- !is.null(own$plan)
  formula <- if (!has_plan || !is_absent("formula")) check_formula(own$formula, has_plan)
  if (is_absent("score") && !has_plan) refuse("the score column is not named. Pass score=.")
  data <- if (inherits(own$data, "utree_linked")) own$data$table else own$data
  attrs <- attr(data, "linking")
  data <- check_frame(data)
  places <- list(caller, if (is.null(formula)) caller else environment(formula))
  written <- function(name) do.call(substitute, list(as.name(name), own))
  others <- dots_in_data(own, data, places)
  roles <- c("cluster", "site", "date", "version", "weights", "frequency", "subset")
  roles <- intersect(roles, ls(own))
  given <- Map(function(role) in_data(written(role), data, places, role), roles)
  if (!is_absent("score")) {
    given$score <- value_or_in_data(own$score, written("score"), data, places, "score")
  }
  if (has_plan) given$plan <- check_path(own$plan)
  if (exists("baseline", own, inherits = FALSE) && !is.null(written("baseline"))) {
    given$baseline <- value_or_in_data(own$baseline, written("baseline"), data, places, "baseline")
  }
  response <- if (is.null(formula)) {
    list(data = data, roles = list(event = own$event, competing = own$competing))
  } else {
    read_response(formula, data, own$event, own$competing)
  }
  scored <- with_model_scores(
    response$data, c(given, others), others[["horizon"]],
    sapply(c("score", "baseline"), written, simplify = FALSE)
  )
  chosen <- chosen_rows(scored$data, scored$given)
  arguments <- c(chosen$given[!names(chosen$given) %in% c("subset", "notices")], response$roles)
  for (name in intersect(c("groups", "forbid"), ls(own))) {
    arguments[name] <- list(columns_in_data(own[[name]], written(name), data, name))
  }
  arguments$confounders <- columns_in_data(
    own$confounders, written("confounders"), data, "confounders"
  )
  arguments <- python_values(arguments, names(data))
  list(
    formula = formula, attrs = attrs,
    data = labelled_like(chosen$data, data), sources = response$sources, arguments = arguments,
    options = names(others), models = scored$models, notices = c(response$notices, scored$notices)
  )
}

check_formula <- function(formula, has_plan) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse(
      "formula must name the outcome and the covariates, as in died ~ age + sex.",
      if (has_plan) " With a plan it can be left out: name the table with data=."
    )
  }
  formula
}

names_of <- function(value, argument) {
  selection <- selection_of(value, argument)
  if (selection$dot) refuse(argument, " takes no dot. Name the columns, or leave it out.")
  as.list(selection$named)
}

python_values <- function(arguments, columns) {
  arguments <- Filter(Negate(is.null), arguments)
  if (length(arguments[["groups"]])) arguments$groups <- crossings_of(arguments$groups)
  for (name in intersect(c("forbid", "confounders"), names(arguments))) {
    arguments[[name]] <- names_of(arguments[[name]], name)
  }
  for (name in intersect(c("start", "as_of", "matures"), names(arguments))) {
    arguments[[name]] <- time_as_text(arguments[[name]])
  }
  if (length(arguments[["rules"]])) arguments$rules <- rule_texts(arguments$rules, columns)
  for (name in intersect(c("rules", "reference", "ordered", "acknowledged"), names(arguments))) {
    arguments[[name]] <- as.list(arguments[[name]])
  }
  Map(function(value, name) {
    if (is.factor(value)) value <- as.character(value)
    if (inherits(value, "difftime")) value <- as_numbers(value)
    if (!is.atomic(value) && (!is.list(value) || is.object(value))) {
      refuse(name, "= cannot be a ", class(value)[1], ". Give it as numbers or text.")
    }
    if (is.atomic(value) && length(value) != 1) as.list(unname(value)) else value
  }, arguments, names(arguments))
}

# A rule without a name goes by its own text. In a formula, a variable stands for its value.
rule_texts <- function(rules, columns) {
  texts <- lapply(if (is.language(rules)) list(rules) else rules, function(rule) {
    if (!is.language(rule)) return(rule)
    if (inherits(rule, "formula")) {
      rule <- with_values(rule[[length(rule)]], environment(rule), columns)
    }
    paste(trimws(deparse(rule, 500)), collapse = " ")
  })
  titles <- names(texts) %||% character(length(texts))
  if (!all(vapply(texts, is_text, NA))) {
    refuse("rules takes text or formulas, as in list(old = ~ age > 70 & sex == \"F\").")
  }
  stats::setNames(texts, ifelse(nzchar(titles), titles, unlist(texts)))
}

with_values <- function(term, environment, columns) {
  if (is.name(term)) return(call("==", term, "TRUE"))
  if (!is.call(term)) return(term)
  operator <- deparse1(term[[1]])
  mirrored <- c("<" = ">", "<=" = ">=", ">" = "<", ">=" = "<=", "==" = "==", "!=" = "!=")
  has_column <- function(side) any(all.vars(side) %in% columns)
  if (operator %in% names(mirrored) && !has_column(term[[2]]) && has_column(term[[3]])) {
    term <- call(mirrored[[operator]], term[[3]], term[[2]])
  }
  if (operator == "!" && is.name(term[[2]])) {
    term <- call("==", term[[2]], "FALSE")
  } else if (operator %in% c("&", "|", "&&", "||", "(")) {
    term[-1] <- lapply(term[-1], with_values, environment, columns)
  } else if (operator %in% c("<", "<=", ">", ">=", "==", "!=", "%in%")) {
    for (name in intersect(all.vars(term[[3]]), columns)) {
      refuse(
        "the rule ", deparse1(term), " has the column ", quoted(name), " on its right. Compare a ",
        "column with a value, or add a column that holds the comparison."
      )
    }
    value <- tryCatch(eval(term[[3]], environment), error = function(error) NULL)
    if (is.atomic(value) && length(value) && length(value) <= 1000) {
      value <- if (is.numeric(value)) as.double(value) else as.character(value)
      term[[3]] <- if (length(value) == 1) value else as.call(c(quote(c), as.list(value)))
    }
  }
  term
}

# Taking a subset loses the columns' labels.
labelled_like <- function(data, whole) {
  for (name in intersect(names(data), names(whole))) {
    attr(data[[name]], "label") <- attr(whole[[name]], "label", exact = TRUE)
  }
  frame_of(as.list(data), names(data), nrow(data))
}

# A dot leaves the choice to Python, among the columns that the formula does not take away.
with_formula_columns <- function(asked, argument, chosen = formula_columns(asked$formula[[3]])) {
  if (is.null(asked$formula)) return(asked)
  used <- unlist(asked$arguments)
  gone <- setdiff(c(chosen$without, asked$sources), chosen$named)
  for (name in gone) column_position(asked$data, name, "covariate")
  if (!chosen$dot) {
    asked$arguments[[argument]] <- as.list(chosen$named)
  } else if (!is.null(argument) && any(gone %in% unlist(asked$arguments$confounders))) {
    refuse("a dot would search the confounders too. Name the covariates instead.")
  } else {
    rules <- as.character(asked$arguments$rules)
    in_rule <- vapply(gone, function(name) any(grepl(name, rules, fixed = TRUE)), NA)
    asked$data[gone[!gone %in% used & !in_rule]] <- NULL
  }
  asked
}

# Names, or a formula whose interactions are crossings.
crossings_of <- function(groups) {
  if (is.null(groups) || is.character(groups)) return(as.list(groups))
  if (is.list(groups)) return(lapply(unname(groups), as.list))
  if (!inherits(groups, "formula") || length(groups) != 2 || "." %in% all.vars(groups)) {
    refuse("the groups must be column names, or a formula such as ~ sex + race + sex:race.")
  }
  parts <- stats::terms(groups)
  columns <- as.list(attr(parts, "variables"))[-1]
  for (column in Filter(Negate(is.name), columns)) refuse_term(column)
  names <- vapply(columns, as.character, "")
  factors <- attr(parts, "factors")
  lapply(seq_along(attr(parts, "term.labels")), function(k) as.list(names[factors[, k] > 0]))
}

label_list <- function(labels) {
  is_words <- function(x) is_text(x) || is.character(x) && !is.null(names(x))
  if (length(labels) && (is.null(names(labels)) || !all(vapply(labels, is_words, NA)))) {
    refuse("labels must give text by column, as in list(bp = 'pressure', sex = c(F = 'women')).")
  }
  each <- Map(function(column, texts) {
    if (is.null(names(texts))) return(list(list(column = column, text = texts)))
    Map(list, column = column, value = names(texts), text = unname(texts))
  }, names(labels), as.list(labels))
  unname(do.call(c, c(list(list()), unname(each))))
}
