#' Review a risk model, as a whole and by group
#'
#' `utree_review()` asks whether a model's risks are right, whether a score means the same for
#' everyone and, with a threshold, who bears more missed cases or false alarms. It reports on the
#' groups that you name, and searches the formula's covariates for others. `utree_evaluate()` only
#' measures the named groups. `utree_report()` writes a review for a committee.
#'
#' These three run the Python package utree-py: the one in `options(utree.python = )`, else in the
#' environment variable `UTREE_PYTHON`, else the first on the PATH. The rows pass through a private
#' temporary folder, which is removed afterwards. Errors have the class `utree_input_error` and
#' warnings `utree_warning`, each with a `code`. That of a missing Python is `"no_python"`.
#'
#' @inheritParams utree
#' @param formula `outcome ~ covariates`, as in [utree()], with `Surv()` for follow-up time. For
#'   `utree_evaluate()`, the right side names the groups, as `groups` does.
#' @param score The column of risks or points, bare or in quotes, or its values.
#' @param groups The columns whose groups are reported whatever is found: their names, or a formula
#'   such as `~ sex + race + sex:race`.
#' @param ... Other arguments of Python's `review` or `evaluate`, such as `threshold`, `horizon`,
#'   `treatment`, `rules`, `reference = c(race = "White")`, `tolerance`, `min_count`, `alpha`,
#'   `holdout` or `seed`. The seed is 0 unless given, whatever [set.seed()] says.
#' @param labels Words for the report, as in
#'   `list(sbp = "systolic pressure", sex = c(F = "women", M = "men"))`. A column's `label`
#'   attribute is the default.
#' @param baseline Another score on the same patients, given like `score`. The review then says
#'   where the score is better or worse than that one.
#' @param event The value that means the event, unless it is 1, true or yes.
#' @param x A review.
#' @param path The file to write. Its name ends in .html, .pdf or .docx.
#' @param title,model,cohort The report's heading, the model's name, and who the patients are.
#' @return `utree_review()` returns a list with the data frames `findings`, `adequacy`,
#'   `ruled_out`, `evaluation`, `paper_table`, `changes` and `flag_changes`; `tree`, which is a
#'   [utree()], or `NULL` if nothing was searched; and `status`, `has_fault`, `has_worse_group`,
#'   `needs_attention` and `notices`. It prints as the report's first page. It also holds the rows,
#'   from which `utree_report()` repeats the review, so share the report and not the object.
#'
#'   `utree_evaluate()` returns a data frame with a row for each group and measure.
#' @examples
#' \dontrun{
#' cohort <- utree_simulate(8000, severity = 0.6)
#' x <- utree_review(y0 ~ z2 + z10, cohort, score = score, groups = ~z9)
#' x
#' utree_report(x, tempfile(fileext = ".html"))
#' utree_evaluate(y0 ~ z9 + z9:z10, cohort, score = score, threshold = 0.5)
#' }
#' @export
utree_review <- function(formula, data, score, groups = NULL, ..., labels = NULL,
                         confounders = NULL, cluster = NULL, weights = NULL, frequency = NULL,
                         subset = NULL, event = NULL, competing = NULL, baseline = NULL) {
  asked <- request_from(environment(), parent.frame(), list(...))
  chosen <- formula_columns(formula[[3]])
  asked$arguments$groups <- crossings_of(groups)
  asked <- with_columns(asked, "covariates", chosen)
  request <- list(`function` = "review", arguments = asked$arguments, labels = label_list(labels))
  result <- call_python(request, asked$data)
  structure(
    c(
      lapply(result$tables, table_from_python),
      list(
        tree = if (!is.null(result$tree)) from_json(charToRaw(enc2utf8(result$tree))),
        status = result$status %||% NA_character_, has_fault = result$has_fault,
        has_worse_group = result$has_worse_group, needs_attention = result$needs_attention,
        notices = as.character(result$notices)
      )
    ),
    text = result$text, request = request, data = asked$data, class = "utree_review"
  )
}

#' @rdname utree_review
#' @export
utree_evaluate <- function(formula, data, score, ..., confounders = NULL, cluster = NULL,
                           weights = NULL, frequency = NULL, subset = NULL, event = NULL,
                           competing = NULL) {
  asked <- request_from(environment(), parent.frame(), list(...))
  asked$arguments$by <- crossings_of(formula[-2])
  asked <- with_columns(asked, NULL, list(dot = TRUE))
  result <- call_python(list(`function` = "evaluate", arguments = asked$arguments), asked$data)
  table_from_python(result$tables$table)
}

#' @rdname utree_review
#' @export
utree_report <- function(x, path, title = NULL, model = NULL, cohort = NULL) {
  if (!inherits(x, "utree_review")) {
    refuse("x must come from utree_review(), but is a ", class(x)[1], ".")
  }
  report <- list(path = check_path(path), title = title, model = model, cohort = cohort)
  call_python(c(attr(x, "request"), list(report = report)), attr(x, "data"), quiet = TRUE)
  invisible(path)
}

#' @rdname utree_review
#' @export
print.utree_review <- function(x, ...) {
  writeLines(attr(x, "text"))
  invisible(x)
}

# The rows and Python's arguments, from those of the call whose frame is `own`.
request_from <- function(own, caller, others) {
  formula <- own$formula
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("formula must name the outcome and the covariates, as in died ~ age + sex.")
  }
  if (eval(quote(missing(score)), own)) refuse("the score column is not named. Pass score=.")
  if (!all(nzchar(names(others) %||% rep("", length(others))))) {
    refuse("further arguments need names, as in threshold = 0.1.")
  }
  data <- check_frame(own$data)
  places <- list(caller, environment(formula))
  written <- function(name) do.call(substitute, list(as.name(name), own))
  roles <- c("cluster", "weights", "frequency", "subset")
  given <- Map(function(role) in_data(written(role), data, places, role), roles)
  given$score <- value_or_in_data(own$score, written("score"), data, places, "score")
  if (exists("baseline", own, inherits = FALSE) && !is.null(written("baseline"))) {
    given$baseline <- value_or_in_data(own$baseline, written("baseline"), data, places, "baseline")
  }
  response <- read_response(formula, data, own$event, own$competing)
  announce(response$notices)
  chosen <- chosen_rows(response$data, c(given, others))
  arguments <- c(chosen$given[!names(chosen$given) %in% c("subset", "notices")], response$roles)
  for (name in intersect(c("rules", "reference", "ordered"), names(arguments))) {
    arguments[[name]] <- as.list(arguments[[name]])
  }
  arguments <- lapply(arguments, function(value) {
    if (is.factor(value)) value <- as.character(value)
    if (is.atomic(value) && length(value) > 1) as.list(unname(value)) else value
  })
  if (!is.null(own$confounders)) {
    selection <- selection_of(own$confounders, "confounders")
    if (selection$dot) refuse("confounders takes no dot. Name the columns, or leave it out.")
    arguments$confounders <- as.list(selection$named)
  }
  list(
    data = labelled_like(chosen$data, data), sources = response$sources,
    arguments = Filter(Negate(is.null), arguments)
  )
}

# Taking a subset loses the columns' labels.
labelled_like <- function(data, whole) {
  for (name in intersect(names(data), names(whole))) {
    attr(data[[name]], "label") <- attr(whole[[name]], "label", exact = TRUE)
  }
  frame_of(as.list(data), names(data), nrow(data))
}

# A dot leaves the choice to Python, among the columns that the formula does not take away.
with_columns <- function(asked, argument, chosen) {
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
