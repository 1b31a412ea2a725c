#' Watch a model that is in use
#'
#' Says which group has changed, or what has broken in the feed, and since when. It runs Python's
#' `monitor`, as [utree_review()] runs its review. Each run reads the whole history, and a later one
#' repeats the earlier alarms.
#'
#' @inheritParams utree_review
#' @param formula `outcome ~ covariates`, as in [utree_review()]. The outcome may be missing until
#'   it has matured.
#' @param date,version,site The columns of the scores' dates, of the model's version and of the
#'   hospitals, bare or in quotes.
#' @param ... Other arguments of Python's `monitor`, such as `start`, `period`, `matures`, `as_of`,
#'   `threshold`, `treatment`, `acknowledged` or `alpha`. A date may be a `Date`, and a length of
#'   time a [difftime].
#' @param x What `utree_monitor()` returned.
#' @return A list with the data frames `alarms`, `periods`, `charts` and `versions`, and with
#'   `has_alarm` and `notices`. It prints as the present state. It holds the rows, for
#'   [utree_report()] and [plot.utree_review()], so share the report and not the object.
#' @examples
#' \dontrun{
#' cohort <- utree_simulate(8000, severity = 0)
#' cohort$day <- as.Date("2024-01-01") + sample(730, 8000, replace = TRUE)
#' utree_monitor(y0 ~ z2 + z9, cohort, score, date = day, matures = "30d")
#' }
#' @export
utree_monitor <- function(formula, data, score, date = NULL, groups = NULL, ..., version = NULL,
                          site = NULL, labels = NULL, confounders = NULL, cluster = NULL,
                          weights = NULL, subset = NULL, event = NULL, competing = NULL,
                          plan = NULL) {
  asked <- with_formula_columns(request_from(environment(), parent.frame()), "covariates")
  request <- python_request("monitor", asked, labels)
  as_result(call_python(request, asked$data), "utree_monitor", request = request, data = asked$data)
}

#' @rdname utree_monitor
#' @export
print.utree_monitor <- function(x, ...) print.utree_review(x)
