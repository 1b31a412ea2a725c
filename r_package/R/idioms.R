#' Use a tree as you would a ctree
#'
#' `formula()` and `terms()` give the outcome and the covariates that the tree could split on, with
#' a dot written out. `update()` grows the tree again with other arguments.
#'
#' `as.simpleparty()` drops the rows. Each node's `prediction` is its discovery estimate, as in
#' [predict.utree()], and it has no `error`, since the tree does not predict the outcome.
#'
#' [partykit::as.constparty()] needs the rows. It prints and plots the outcome as recorded, without
#' the score and without adjustment for treatment; `predict()` still gives the tree's estimates.
#'
#' Each node's info has the `condition` that leads to it, as text. As in a ctree, it has `nobs` and,
#' if the node was tested, `p.value`: the
#' Bonferroni-adjusted p-value of the split variable or, in a leaf, the smallest one.
#'
#' @param x,object,obj A [utree()].
#' @param ... For `update()`, a new formula and arguments of [utree()]. Otherwise not used.
#' @return A formula, its terms, a call, a new `utree`, or a `simpleparty`.
#' @examples
#' set.seed(1)
#' cohort <- utree_simulate(2000, severity = 0.8)
#' tree <- utree(y0 ~ z2 + z9, cohort, score = "score")
#' formula(tree)
#' update(tree, . ~ . - z2, max_depth = 1)
#' as.simpleparty(tree)
#' info_node(node_party(tree))$p.value
#' @importFrom stats formula getCall terms update
#' @export
formula.utree <- function(x, ...) {
  given <- x$origin$formula
  outcome <- if (is.null(given)) as.name(x$info$settings$outcome) else given[[2]]
  covariates <- lapply(pluck(x$info$covariates, "name"), as.name)
  right <- if (length(covariates)) Reduce(function(a, b) call("+", a, b), covariates) else 1
  stats::as.formula(call("~", outcome, right), if (is.null(given)) globalenv() else
    environment(given))
}

#' @rdname formula.utree
#' @export
terms.utree <- function(x, ...) terms(formula(x), allowDotAsName = TRUE)

#' @rdname formula.utree
#' @export
getCall.utree <- function(x, ...) x$origin$call

#' @rdname formula.utree
#' @export
update.utree <- function(object, ...) {
  if (is.null(getCall(object))) {
    refuse(
      "this tree does not hold the call that grew it, as a saved tree never does. ",
      "Call utree() with the data."
    )
  }
  NextMethod()
}

#' @rdname formula.utree
#' @export
as.simpleparty.utree <- function(obj, ...) {
  simplified <- function(node) {
    info <- info_node(node)
    node$info <- list(
      prediction = info$estimate, n = c(n = info$n), error = NULL, distribution = NULL,
      p.value = info$p.value, nobs = info$n
    )
    if (!is.terminal(node)) node$kids <- lapply(kids_node(node), simplified)
    node
  }
  bare <- as_party(as_plain(obj), node_names = obj$names)
  model <- terms_or_dot(obj)
  environment(model) <- globalenv() # the formula's own may hold the rows
  result <- party(simplified(node_party(bare)), bare$data, terms = model, names = obj$names)
  result$info <- list(utree = bare)
  class(result) <- c("simple_utree", "simpleparty", class(result))
  result
}

# partykit's own method would drop rows with missing values, and take a day's times for the next.
#' @export
predict.simple_utree <- function(object, newdata = NULL, type = "response", ...) {
  predict(object$info$utree, newdata, type, ...)
}

#' @export
`[.simple_utree` <- function(x, i, ...) as.simpleparty(x$info$utree[i])

#' @export
`[[.simple_utree` <- function(x, i, ...) x[i]

#' @export
nodeprune.simple_utree <- function(x, ids, ...) as.simpleparty(nodeprune(x$info$utree, ids))

# `origin` holds the call and the formula that grew a tree. It is never saved.
with_origin <- function(x, origin) {
  x$origin <- origin
  if (!is.null(x$fitted)) x$terms <- terms_or_dot(x) # as.constparty() reads the field itself
  x
}

# Terms grow with the square of the number of columns, and not every name can be a symbol.
terms_or_dot <- function(x) {
  dot <- function(...) terms(stats::as.formula("outcome ~ .", baseenv()), allowDotAsName = TRUE)
  if (length(x$info$covariates) > 500) dot() else tryCatch(terms(x), error = dot, warning = dot)
}
