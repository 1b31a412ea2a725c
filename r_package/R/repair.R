#' Repair a score, and apply the repair
#'
#' `utree_repair()` corrects a score by a calibration curve and a few terms for subgroups and
#' trends, and checks the result by cross-validation. It runs Python, as [utree_review()] does.
#' `predict()` gives the repaired risks, the same as Python's, without needing it. Columns are
#' checked as for a tree.
#'
#' [write_utree()] saves a repair and [read_utree()] opens it. [utree_report()] writes it for a
#' committee, and [utree_validate()] reviews it on later patients.
#'
#' @inheritParams utree_review
#' @param formula `outcome ~ covariates`: the columns that a term may use.
#' @param groups The columns whose groups the check reports, as in [utree_review()].
#' @param forbid Columns that no term may use, bare or in quotes. A column that stands in for one of
#'   them is announced.
#' @param score For `utree_repair()`, as in [utree_review()]. For `predict()`, the score's column if
#'   it has another name now. A model that gave the score is used again, unless the repair was
#'   opened from a file.
#' @param ... Other arguments of Python's `repair`, such as `threshold`, `horizon`, `treatment`,
#'   `max_terms`, `folds` or `seed`.
#' @param object,x A repair.
#' @param newdata A data frame with the score, and the columns that the terms use.
#' @return `utree_repair()` returns a repair, with the check's `verdict`, `has_worse_group`,
#'   `changes` and `flag_changes`, and `notices`. It holds no rows, unless the score was a model
#'   that does. `predict()` returns a risk for each row, named by the row names. It is `NA` where
#'   the score is missing.
#' @seealso [plot.utree_repair()], and [tidy.utree()] for the other methods.
#' @examples
#' fix <- read_utree(system.file("extdata", "repair.json", package = "utree"))
#' fix
#' predict(fix, data.frame(risk = 0.05, sex = c("female", "male"), diabetes = "yes"))
#' \dontrun{
#' utree_repair(y0 ~ z2 + z9, utree_simulate(4000, severity = 0.6), score = score)
#' }
#' @export
utree_repair <- function(formula, data, score, groups = NULL, ..., forbid = NULL, labels = NULL,
                         confounders = NULL, cluster = NULL, weights = NULL, frequency = NULL,
                         subset = NULL, event = NULL, competing = NULL, plan = NULL, site = NULL) {
  asked <- request_from(environment(), parent.frame())
  asked <- with_formula_columns(asked, "covariates")
  result <- call_python(python_request("repair", asked, labels), asked$data)
  found <- with_description(from_json(charToRaw(result$saved)), result)
  attr(found, "origin") <- list(
    response = asked$formula[[2]], model = asked$models$score,
    horizon = asked$arguments[["horizon"]], event = event, competing = competing
  )
  found
}

with_description <- function(repair, result) {
  tables <- lapply(result$tables[c("changes", "flag_changes")], table_from_python)
  repair[c(names(tables), "verdict", "has_worse_group", "notices")] <- c(tables, list(
    result$verdict %||% NA_character_, result$has_worse_group, as.character(result$notices)
  ))
  structure(repair, text = result$text, full_text = result$full_text, html = result$html)
}

# One that was opened from a file has only its formula, until Python is asked for the rest.
described_repair <- function(x) {
  if (is.null(attr(x, "text"))) with_description(x, ask_about(x, list())) else x
}

with_repair_score <- function(repair, data, score) {
  origin <- attr(repair, "origin")
  with_score(data, score %||% origin$model %||% repair$score, repair$score, origin$horizon)
}

validate_repair <- function(repair, newdata, given, caller) {
  data <- check_frame(newdata, "newdata")
  origin <- attr(repair, "origin")
  if (is.call(origin$response) || inherits(data[[deparse1(origin$response)]], "Surv")) {
    formula <- stats::as.formula(call("~", origin$response, 1), caller)
    data <- read_response(formula, data, origin$event, origin$competing)$data
  }
  scored <- with_repair_score(repair, data, given$score)
  arguments <- given[names(given) != "labels"]
  arguments$score <- scored$name
  asked <- list(
    arguments = python_values(arguments, names(data)), options = setdiff(names(given), "outcome")
  )
  request <- python_request("validate", asked, given$labels)
  as_review(call_python(request, scored$data, saved_text_of(repair)))
}
