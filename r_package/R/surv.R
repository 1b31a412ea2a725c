# The left side of a formula: a column, or Surv() read as the survival package reads it.

# The data with a column for each expression, the `roles` of the columns, and the `sources` that
# those were computed from.
read_response <- function(formula, data, event, competing) {
  side <- formula[[2]]
  if (is.call(side) && deparse(side[[1]])[1] %in% c("Surv", "survival::Surv")) {
    return(surv_call(side, data, environment(formula), event, competing))
  }
  if (!is.name(side)) refuse_term(side)
  name <- as.character(side)
  given <- if (name %in% names(data)) data[[name]] else get0(name, environment(formula))
  if (inherits(given, "Surv")) return(surv_object(given, name, data, event, competing))
  list(data = data, roles = list(outcome = name, event = event, competing = competing))
}

surv_call <- function(side, data, environment, event, competing) {
  signature <- function(time, time2, event, type) NULL
  parts <- tryCatch(as.list(match.call(signature, side))[-1], error = function(e) NULL)
  status <- parts[names(parts) %in% c("time2", "event")]
  type <- if (length(parts$type)) eval(parts$type, environment) else "right"
  if (length(status) != 1 || is.null(parts[["time"]]) || !type %in% c("right", "mstate")) {
    refuse_other_censoring()
  }
  status <- status[[1]]
  notices <- NULL
  if (is_comparison(status)) {
    name <- as.character(status[[2]])
    x <- column_of(data, name, "outcome")
    if (length(competing) || length(unique(x[!is.na(x)])) <= 2) { # a saved tree can then find it
      event <- status[[3]]
      status <- status[[2]]
    }
  }
  parts <- list(time = parts[["time"]], outcome = status)
  sources <- NULL
  for (role in names(parts)) {
    name <- if (is.name(parts[[role]])) as.character(parts[[role]]) else deparse1(parts[[role]])
    if (!is.name(parts[[role]])) {
      data[[name]] <- surv_values(parts[[role]], data, environment)
      used <- intersect(all.vars(parts[[role]]), names(data))
      sources <- c(sources, used)
      notices <- c(notices, if (role == "outcome") other_endings(data[used], data[[name]], name))
    }
    parts[[role]] <- name
  }
  x <- column_of(data, parts$outcome, "outcome")
  if (type == "mstate" && !is.factor(x)) x <- factor(x)
  coding <- survival_coding(x, parts$outcome, event, competing)
  list(data = data, roles = c(parts, coding), sources = sources, notices = notices)
}

is_comparison <- function(term) {
  is.call(term) && identical(term[[1]], quote(`==`)) && is.name(term[[2]]) && is.atomic(term[[3]])
}

refuse_other_censoring <- function() {
  refuse(
    "Surv() takes a time and a status here, with censoring on the right: follow-up starts when ",
    "the score is given."
  )
}

surv_values <- function(expression, data, environment) {
  subject <- paste(quoted(deparse1(expression)), "in Surv()")
  values <- tryCatch(eval(expression, data, environment), error = function(error) {
    refuse(subject, " could not be evaluated in the data: ", conditionMessage(error), ".")
  })
  if (NROW(values) != nrow(data)) refuse(subject, " must give one value for each row.")
  values
}

# survival takes whatever is not the event for censoring, which may not be what was meant.
other_endings <- function(sources, status, name) {
  if (length(sources) != 1 || !is.logical(status)) return(NULL)
  others <- unique(sources[[1]][status %in% FALSE])
  if (!length(others) %in% 2:10) return(NULL)
  c(others_censored = paste0(
    "by ", quoted(name), ", all of ", listing(as_labels(sort(others))), " count as censoring, as ",
    "in survival. If one of them is a competing event, the risk is overstated: name it with ",
    "competing=."
  ))
}

surv_object <- function(given, name, data, event, competing) {
  if (!attr(given, "type") %in% c("right", "mright")) refuse_other_censoring()
  table <- unclass(given)
  if (nrow(table) != nrow(data)) refuse(quoted(name), " must have one entry for each row.")
  roles <- list(time = paste0(name, "$time"), outcome = paste0(name, "$status"))
  status <- table[, 2]
  states <- attr(given, "states")
  if (length(states)) {
    first <- attr(given, "inputAttributes")$event$levels[1] %||% "(censored)"
    status <- factor(status, 0:length(states), c(first, states))
  }
  data[[name]] <- NULL
  data[unlist(roles)] <- list(table[, 1], status)
  list(data = data, roles = c(roles, survival_coding(status, name, event, competing)))
}

# 1 and 2 mean censored and the event. A factor's first level is censoring, and the others compete.
survival_coding <- function(x, name, event, competing) {
  if (is.numeric(x) && is.null(c(event, competing)) && setequal(x[!is.na(x)], 1:2)) event <- 2
  is_pair <- nlevels(x) == 2 && is.null(event) && is.null(attr(x, "codes")) # codes may decide
  if (is.null(competing) && (is_pair || nlevels(x) > 2)) {
    require_censoring_first(levels(x), name, event)
    if (is.null(event) && nlevels(x) > 2) {
      refuse(
        "status ", quoted(name), " has several kinds of event: ", listing(levels(x)[-1]),
        ". Name the one that the score predicts with event=; the others then compete."
      )
    }
    event <- event %||% levels(x)[2]
    competing <- if (nlevels(x) > 2) setdiff(levels(x)[-1], as_labels(event))
  }
  list(event = event, competing = competing)
}

# Levels are alphabetical unless someone chose otherwise, so the first need not be censoring.
require_censoring_first <- function(levels, name, event) {
  censoring <- "cens|alive|living|surviv|lost|none|free|^no($|[^a-z])|^not|^0$|^false$"
  is_censoring <- grepl(censoring, folded(levels))
  is_death <- grepl("dead|death|died|deceased", folded(levels))
  is_event <- is_death[1] || grepl("relaps|recur|event|^yes$|^true$", folded(levels[1]))
  is_named <- length(event) && folded(as_labels(event)) == folded(levels[1])
  if (is_named || is_event && !is_censoring[1] || any((is_censoring & !is_death)[-1])) {
    refuse(
      "survival takes only the first level of ", quoted(name), ", ", quoted(levels[1]), ", for ",
      "censoring, but ", if (is_named) "it is named as the event" else
        paste("the levels", listing(levels), "suggest otherwise"),
      ". Put the level for censoring first with relevel(), or name the event with event= and any ",
      "competing events with competing=."
    )
  }
}
