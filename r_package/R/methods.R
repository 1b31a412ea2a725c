#' Results as data frames, and in documents
#'
#' Trees, validations, reviews, evaluations and repairs answer to R's usual verbs. `tidy()` and
#' `glance()` are those of the packages generics and broom, and `knit_print()` is knitr's.
#'
#' | Result | A row of `as.data.frame()` and `tidy()` | `summary()` | `plot()` |
#' |---|---|---|---|
#' | [utree()] | a leaf | [summary.utree()] | [plot.utree()] |
#' | [utree_validate()] | a leaf | the leaves and splits | each leaf's two estimates |
#' | [utree_review()] | a comparison of groups | the whole report | a figure of the report |
#' | [utree_evaluate()] | a group's measure | a group in each row | one measure by group |
#' | [utree_repair()] | a term | the whole report | a figure of the report |
#'
#' `as.data.frame()` has the columns that Python has. `tidy()` gives intervals and p-values broom's
#' names: `conf.low`, `conf.high`, `std.error`, `p.value` and `adj.p.value`. `glance()` gives one
#' row for the whole result, and `nobs()` the number of rows that it rests on.
#'
#' @param x,object A result.
#' @param row.names,optional,... Not used.
#' @return A data frame; for `nobs()` a number; and for `knit_print()` what knitr needs.
#' @examples
#' set.seed(1)
#' tree <- utree(y0 ~ z2 + z9, utree_simulate(2000, severity = 0.8), score = score)
#' as.data.frame(tree)[c("rule", "n", "estimate")]
#' nobs(tree)
#' if (requireNamespace("generics", quietly = TRUE)) generics::glance(tree)
#' @name tidy.utree
#' @importFrom stats nobs
NULL

# nolint start: object_name_linter, object_length_linter.

#' @rdname tidy.utree
#' @export
as.data.frame.utree <- function(x, row.names = NULL, optional = FALSE, ...) summary(x)$leaves

#' @export
as.data.frame.utree_validation <- function(x, ...) x$leaves

#' @export
as.data.frame.utree_review <- function(x, ...) x$findings

#' @export
as.data.frame.utree_evaluation <- function(x, ...) structure(x, class = "data.frame")

#' @export
as.data.frame.utree_repair <- function(x, ...) {
  log_odds <- pluck(x$terms, "log_odds", 0)
  data.frame(
    rule = vapply(x$terms, term_text, "", repair = x),
    kind = c("trend", "group")[1 + vapply(x$terms, function(term) is.null(term$trend), NA)],
    log_odds = log_odds, odds_ratio = exp(log_odds), share = pluck(x$terms, "share", 0)
  )
}

#' @rdname tidy.utree
#' @exportS3Method generics::tidy
tidy.utree <- function(x, ...) {
  table <- as.data.frame(x)
  brooms <- c(
    lower = "conf.low", upper = "conf.high", standard_error = "std.error", p_value = "p.value",
    p_adjusted = "adj.p.value"
  )
  known <- names(table) %in% names(brooms)
  names(table)[known] <- brooms[names(table)[known]]
  table
}

#' @exportS3Method generics::tidy
tidy.utree_validation <- function(x, ...) tidy.utree(x)

#' @exportS3Method generics::tidy
tidy.utree_review <- function(x, ...) tidy.utree(x)

#' @exportS3Method generics::tidy
tidy.utree_evaluation <- function(x, ...) tidy.utree(x)

#' @exportS3Method generics::tidy
tidy.utree_repair <- function(x, ...) tidy.utree(x)

#' @rdname tidy.utree
#' @export
nobs.utree <- function(object, ...) as.integer(info_node(node_party(object))$n)

#' @export
nobs.utree_validation <- function(object, ...) object$n

#' @export
nobs.utree_review <- function(object, ...) {
  as.integer(object$overall$nobs %||% object$evaluation$n[1])
}

#' @export
nobs.utree_evaluation <- function(object, ...) everyone_of(object)$n[1]

#' @export
nobs.utree_repair <- function(object, ...) as.integer(object[["n"]] %||% NA)

#' @rdname tidy.utree
#' @exportS3Method generics::glance
glance.utree <- function(x, ...) {
  performance <- summary(x)$performance
  data.frame(
    nobs = nobs(x), metric = x$info$settings$metric, n_leaves = width(x), depth = grid::depth(x),
    auc = performance["auc", "estimate"], slope = performance["slope", "estimate"]
  )
}

#' @exportS3Method generics::glance
glance.utree_validation <- function(x, ...) {
  data.frame(
    nobs = x$n, n_leaves = nrow(x$leaves), n_confirmed = sum(x$leaves$confirmed),
    correlation = x$correlation, auc = x$performance["auc", "estimate"],
    slope = x$performance["slope", "estimate"]
  )
}

#' @exportS3Method generics::glance
glance.utree_review <- function(x, ...) {
  data.frame(c(
    x$overall, x[c("status", "has_fault", "has_worse_group", "needs_attention")],
    n_findings = sum(x$findings$on_page_one)
  ))
}

#' @exportS3Method generics::glance
glance.utree_evaluation <- function(x, ...) {
  everyone <- everyone_of(x)
  data.frame(c(nobs = nobs(x), stats::setNames(as.list(everyone$estimate), everyone$metric)))
}

#' @exportS3Method generics::glance
glance.utree_repair <- function(x, ...) {
  x <- described_repair(x)
  data.frame(
    nobs = nobs(x), n_terms = length(x$terms), is_unchanged = is_identity(x$curve) &&
      !length(x$terms), verdict = x$verdict, has_worse_group = x$has_worse_group
  )
}

#' @export
summary.utree_review <- function(object, ...) text_summary(attr(object, "full_text"), object)

#' @export
summary.utree_repair <- function(object, ...) {
  text_summary(attr(described_repair(object), "full_text"), object)
}

#' @export
summary.utree_validation <- function(object, ...) object[c("leaves", "splits", "performance")]

#' @export
summary.utree_evaluation <- function(object, digits = 3, ...) {
  require_whole_evaluation(object)
  shown <- function(x) trimws(formatC(x, digits, format = "fg", flag = "#"))
  cells <- paste0(shown(object$estimate), ifelse(is.na(object$lower), "", sprintf(
    " (%s to %s)", shown(object$lower), shown(object$upper)
  )))
  key <- paste(object$variable, object$group, sep = "\r")
  table <- as.data.frame(object)[!duplicated(key), c("variable", "group", "n")]
  for (metric in unique(object$metric)) {
    own <- object$metric == metric
    table[[metric]] <- cells[own][match(unique(key), key[own])]
  }
  `row.names<-`(table, NULL)
}

#' @export
print.summary_utree_text <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @exportS3Method knitr::knit_print
knit_print.utree_review <- function(x, ...) {
  html <- attr(x, "html")
  if (is.null(html) || !knitr::is_html_output(excludes = c("markdown", "gfm"))) {
    return(knitr::normal_print(x))
  }
  knitr::asis_output(paste0("\n````````{=html}\n", gsub("`", "&#96;", html), "\n````````\n"))
}

#' @exportS3Method knitr::knit_print
knit_print.utree_repair <- function(x, ...) knit_print.utree_review(x)

#' @exportS3Method knitr::knit_print
knit_print.utree_evaluation <- function(x, ...) {
  if (!is_whole_evaluation(x)) return(knitr::normal_print(x))
  table <- summary(x)
  for (name in c("variable", "group")) { # so that no name is read as Markdown
    table[[name]] <- gsub("([][\\\\`*_<>&$~^@#{}])", "\\\\\\1", printable(table[[name]]))
  }
  knitr::asis_output(paste(c("", "", knitr::kable(table, "pipe"), ""), collapse = "\n"))
}

# nolint end

text_summary <- function(text, x) {
  found <- list(text = text %||% attr(x, "text"), table = as.data.frame(x))
  structure(found, class = "summary_utree_text")
}

is_whole_evaluation <- function(x) {
  all(c("variable", "group", "metric", "n", "estimate", "lower", "upper") %in% names(x))
}

require_whole_evaluation <- function(x) {
  if (!is_whole_evaluation(x)) {
    refuse("this evaluation has lost some of its columns. Use as.data.frame() on it first.")
  }
}

everyone_of <- function(x) {
  require_whole_evaluation(x)
  as.data.frame(x)[is_everyone(x), ]
}

is_everyone <- function(rows) rows$variable == "all" & rows$group == "all"
