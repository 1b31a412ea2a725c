#' Send rows down a tree
#'
#' Every row gets a leaf, in order, and nothing is random. Missing values go to the side that each
#' split stores; levels that a split never saw go the same way. Both draw a warning if they are
#' new to the split, and a column that is clearly coded otherwise is refused.
#'
#' @param object A [utree()].
#' @param newdata A data frame with the columns that the tree splits on. By default, the rows that
#'   grew the tree.
#' @param type The leaf's discovery `"estimate"` (or `"response"`), that estimate `"relative"` to
#'   the model-wide value in percent, the leaf's `"node"` id, or its `"rule"`.
#' @param ... Not used.
#' @return A vector with one value for each row, named by the row names.
#' @examples
#' set.seed(1)
#' tree <- utree(y0 ~ z2 + z9, utree_simulate(2000, severity = 0.8), score = "score")
#' predict(tree, data.frame(z2 = 0, z9 = c(0, 1, NA)), type = "node")
#' @export
predict.utree <- function(object, newdata = NULL, type = "estimate", ...) {
  check_choice(type, "type", c("estimate", "response", "relative", "node", "rule"))
  if (...length()) {
    refuse("predict takes only newdata and type, but also got ", listing(...names() %||% ""), ".")
  }
  tree <- as_plain(object)
  if (is.null(newdata) && is.null(object$fitted)) {
    refuse("this tree holds no rows, as a saved tree never does. Pass newdata.")
  }
  leaf <- if (is.null(newdata)) object$fitted[["(fitted)"]] else
    leaf_ids(tree, with_own_score(object, check_frame(newdata, "newdata")))
  by_node <- switch(type,
    node = seq_along(tree$nodes),
    rule = vapply(paths_of(tree), rule_text, "", tree = tree),
    relative = pluck(tree$nodes, "relative", 0),
    pluck(tree$nodes, "estimate", 0)
  )
  stats::setNames(by_node[leaf], row.names(newdata %||% object$fitted))
}

# A tree may split on its score, which a model gave.
with_own_score <- function(x, data) {
  settings <- x$info$settings
  is_needed <- settings$score %in% setdiff(pluck(x$info$covariates, "name"), names(data))
  if (is_needed && is_model(x$origin$model)) {
    data[[settings$score]] <- model_risks(x$origin$model, data, settings$horizon, "score", TRUE)
  }
  data
}

# `x` is conformed: numbers or level text.
goes_left <- function(split, x) {
  cut <- split$cut
  if (inherits(x, "difftime")) cut <- as_numbers(.difftime(cut, "days")) # in whole microseconds
  left <- if (is.null(cut)) side_index(x, split$left, split$right) == 1 else as.double(x) <= cut
  left[is.na(left)] <- split$missing == "left"
  left
}

leaf_ids <- function(tree, data, rows = seq_len(nrow(data))) {
  inner <- Filter(Negate(is_leaf), tree$nodes)
  variables <- unique(pluck(inner, c("split", "variable")))
  columns <- conformed_columns(tree, data, variables, rows)
  ids <- rep(1L, length(rows))
  for (node in inner) {
    split <- node$split
    here <- which(ids == node$id)
    x <- columns[[match(split$variable, variables)]][here]
    announce(news_at(node, covariate_named(tree, split$variable), x))
    ids[here] <- node$children[2 - goes_left(split, x)]
  }
  ids
}

# What these values hold that the node's split never met.
news_at <- function(node, covariate, x) {
  split <- node$split
  subject <- paste("column", quoted(split$variable))
  unseen <- if (is.null(split$cut)) x[!is.na(x) & !x %in% c(split$left, split$right)]
  # Format 1 does not say whether a cut at midnight was learnt on whole days.
  unknown <- covariate$kind == "date" && is.null(covariate$unit) && isTRUE(split$cut %% 86400 == 0)
  later <- if (unknown) sum(x > split$cut & x < split$cut + 86400, na.rm = TRUE) else 0
  c(
    unseen_levels = if (length(unseen)) {
      paste0(
        subject, " has levels unseen by the split at node ", node$id, ": ", listing(unique(unseen)),
        ". ", counted(length(unseen), "such row"), " went ", split$missing,
        ", with the missing values."
      )
    },
    day_unknown = if (later) {
      paste0(
        subject, " has ", counted(later, "row"), " later on the day of the cut at node ", node$id,
        ". They went right, as this tree does not record whether it was grown on whole days. If ",
        "it was, remove the times of day, or grow it again."
      )
    },
    newly_missing = if (anyNA(x) && !split$n_missing) {
      paste0(
        subject, " is missing in ", counted(sum(is.na(x)), "row"), " at node ", node$id,
        ", where the tree met no missing value. Such rows went to its larger side, the ",
        split$missing, "."
      )
    }
  )
}
