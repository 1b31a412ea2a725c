#' Review a risk model, as a whole and by group
#'
#' `utree_review()` asks whether a model's risks are right, whether a score means the same for
#' everyone and, with a threshold, who bears more missed cases or false alarms. It reports on the
#' groups that you name, and searches the formula's covariates for others. `utree_evaluate()` only
#' measures the named groups. `utree_report()` writes a review for a committee.
#'
#' These three run the Python package utree-py: the one in `options(utree.python = )`, else in the
#' environment variable `UTREE_PYTHON`, else that of [utree_install_python()], else the first on the
#' PATH. The rows pass through a private temporary folder,
#' which is removed afterwards. Errors have the class `utree_input_error` and
#' warnings `utree_warning`, each with a `code`. That of a missing Python is `"no_python"`.
#'
#' @inheritParams utree
#' @param formula `outcome ~ covariates`, as in [utree()], with `Surv()` for follow-up time. For
#'   `utree_evaluate()`, the right side names the groups, as `groups` does.
#' @param score The column of risks or points, bare or in quotes; its values; or a fitted model, as
#'   in [utree()].
#' @param groups The columns whose groups are reported whatever is found: their names, bare or in
#'   quotes, or a formula such as `~ sex + race + sex:race`.
#' @param ... Other arguments of Python's `review` or `evaluate`, such as `threshold`, `horizon`,
#'   `treatment`, `rules`, `reference = c(race = "White")`, `tolerance`, `min_count`, `alpha`,
#'   `holdout` or `seed`. The seed is 0 unless given, whatever [set.seed()] says. A rule is text
#'   or a formula, as in `rules = list(frail = ~ age > 80 | ward %in% c("A", "B"))`.
#' @param labels Words for the report, as in
#'   `list(sbp = "systolic pressure", sex = c(F = "women", M = "men"))`. A column's `label`
#'   attribute is the default.
#' @param baseline Another score on the same patients, given like `score`. The review then says
#'   where the score is better or worse than that one.
#' @param plan The path of a plan, as the command `utree init` drafts. It gives each column's role
#'   and any option, so that `utree_review(data = cohort, plan = "plan.toml")` is a whole call.
#'   Other arguments override it.
#' @param site The column of hospitals, bare or in quotes. Groups are then compared within sites,
#'   and the sites with each other. In a repair, each gets a shrunken intercept.
#' @param event The value that means the event, unless it is 1, true or yes.
#' @param x A review, a [utree_repair()], a [utree_pool()] or a [utree_monitor()].
#' @param path The file to write. Its name ends in .html, .pdf or .docx.
#' @param title,model,cohort The report's heading, the model's name, and who the patients are.
#' @return `utree_review()` returns a list with the data frames `findings`, `adequacy`,
#'   `ruled_out`, `evaluation`, `thresholds`, `paper_table`, `changes` and `flag_changes`;
#'   with a `site`, `sites`, `heterogeneity` and `group_heterogeneity`; `tree`, which is a
#'   [utree()], or `NULL` if nothing was searched; and `status`, `has_fault`, `has_worse_group`,
#'   `needs_attention` and `notices`. It prints as the report's first page. The `tree` holds the
#'   rows, so share the report or what [write_utree()] saves, and not the object.
#'
#'   `utree_evaluate()` returns a data frame with a row for each group and measure.
#' @seealso [plot.utree_review()], and [tidy.utree()] for the other methods.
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
                         subset = NULL, event = NULL, competing = NULL, baseline = NULL,
                         plan = NULL, site = NULL) {
  asked <- request_from(environment(), parent.frame())
  asked <- with_formula_columns(asked, "covariates")
  request <- python_request("review", asked, labels)
  found <- as_review(call_python(request, asked$data))
  if (!is.null(found$tree)) {
    found$tree$origin <- list(formula = asked$formula, model = asked$models$score)
    found$tree <- with_review_rows(found$tree, asked$data, asked$arguments)
  }
  found
}

python_request <- function(name, asked, labels = NULL) {
  list(
    `function` = name, arguments = asked$arguments, options = as.list(asked$options),
    labels = label_list(labels), attrs = asked$attrs,
    said = unname(Map(list, code = names(asked$notices), text = unname(asked$notices)))
  )
}

as_review <- function(result) {
  result$flags <- list(
    tree = if (!is.null(result$tree)) from_json(charToRaw(enc2utf8(result$tree))),
    status = result$status %||% NA_character_, has_fault = result$has_fault,
    has_worse_group = result$has_worse_group, needs_attention = result$needs_attention
  )
  as_result(
    result, "utree_review",
    full_text = result$full_text, html = result$html, saved = result$saved
  )
}

# Python reads more kinds of column than R does, such as dates in text. Then the tree stays bare.
with_review_rows <- function(tree, data, arguments) {
  supplied <- list(propensity = 0.5, untreated_risk = 0.5)[length(arguments[["treatment"]]) > 0]
  given <- c(list(frequency = arguments[["frequency"]]), supplied) # no outcome is adjusted here
  found <- tryCatch(suppressWarnings(with_rows(tree, data, given)), utree_input_error = identity)
  if (inherits(found, "utree") && nrow(found$data) == nobs(tree)) found else tree
}

#' @rdname utree_review
#' @export
utree_evaluate <- function(formula, data, score, ..., confounders = NULL, cluster = NULL,
                           weights = NULL, frequency = NULL, subset = NULL, event = NULL,
                           competing = NULL, plan = NULL) {
  asked <- request_from(environment(), parent.frame())
  if (!is.null(asked$formula)) asked$arguments$by <- crossings_of(formula[-2])
  asked <- with_formula_columns(asked, NULL, list(dot = TRUE))
  result <- call_python(python_request("evaluate", asked), asked$data)
  structure(table_from_python(result$tables$table), class = c("utree_evaluation", "data.frame"))
}

#' @rdname utree_review
#' @export
utree_report <- function(x, path, title = NULL, model = NULL, cohort = NULL) {
  if (!inherits(x, c("utree_review", "utree_repair", "utree_pool", "utree_monitor"))) {
    refuse("x must be a review, a repair, a pool or a monitor, but is a ", class(x)[1], ".")
  }
  report <- list(path = check_path(path), title = title, model = model, cohort = cohort)
  ask_about(x, list(report = report))
  invisible(path)
}

#' @rdname utree_review
#' @export
print.utree_review <- function(x, ...) {
  writeLines(attr(x, "text"))
  invisible(x)
}
