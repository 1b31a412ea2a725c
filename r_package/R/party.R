# A tree has two forms: the party that users hold, and the plain list of the saved format, whose
# nodes lie flat in preorder. Most work is done on the plain one.

summary_keys <- c(
  "n", "observed", "expected", "sum_a", "sum_b", "sum_e2", "max_e2", "n_clusters", "weighted"
)

covariate_named <- function(tree, name) {
  tree$covariates[[match(name, pluck(tree$covariates, "name"))]]
}

is_leaf <- function(node) is.null(node$split)

leaves_of <- function(tree) Filter(is_leaf, tree$nodes)

# For each node, the turns from the root to it: each a `split`, its `side`, and the ids of the child
# that is taken and of the other (`fork`).
paths_of <- function(tree) {
  paths <- rep(list(list()), length(tree$nodes))
  for (node in tree$nodes) {
    for (k in seq_along(node$children)) {
      fork <- node$children[c(k, 3 - k)]
      step <- list(split = node$split, side = c("left", "right")[k], fork = fork)
      paths[[fork[1]]] <- c(paths[[node$id]], list(step))
    }
  }
  paths
}

# The test of the split variable or, in a leaf, the one with the smallest p-value.
chosen_test <- function(node) {
  row <- if (is_leaf(node)) best_test(node$tests) else
    match(node$split$variable, node$tests$variable)
  if (!is.na(row)) as.list(node$tests[row, ])
}

as_party <- function(tree, data = NULL, fitted = NULL, node_names = NULL) {
  if (is.null(data)) {
    columns <- lapply(tree$covariates, function(covariate) stored(character(), covariate))
    data <- frame_of(columns, pluck(tree$covariates, "name"), 0L)
  }
  paths <- paths_of(tree)
  build <- function(id) {
    node <- tree$nodes[[id]]
    info <- c(node$summary, list(
      estimate = estimate_of(tree, node$summary), relative = relative_of(tree, node$summary),
      tests = node$tests, stop_reason = node$stop_reason, nobs = node$summary$n
    ))
    info$selection <- node$selection
    step <- if (id > 1) paths[[id]][[length(paths[[id]])]]
    info$condition <- if (id > 1) side_text(tree, step$split, step$side) else ""
    test <- chosen_test(node)
    info$p.value <- if (!is.null(test)) stats::setNames(test$p_adjusted, test$variable)
    if (is_leaf(node)) return(partynode(id, info = info))
    name <- node$split$variable
    split <- party_split(node$split, covariate_named(tree, name), match(name, names(data)))
    partynode(id, split = split, kids = lapply(node$children, build), info = info)
  }
  result <- party(
    build(1L), data, fitted,
    names = node_names, info = tree[c("software", "settings", "covariates", "cohort")]
  )
  class(result) <- c("utree", class(result))
  with_origin(result, NULL)
}

as_plain <- function(x) {
  if (!inherits(x, "utree")) {
    refuse("the tree must come from utree() or read_utree(), but is a ", class(x)[1], ".")
  }
  tree <- x$info
  if (is.null(tree$settings$familywise)) { # a party from an earlier release
    tree <- upgraded(tree, if (is.null(tree$cohort$notice_codes)) 1 else 2)
  }
  covariates <- tree$covariates[match(names(x$data), pluck(tree$covariates, "name"))]
  tree$nodes <- plain_nodes(node_party(x), covariates)
  tree
}

# A partynode and those below it. `covariates` are in the order of the data's columns.
plain_nodes <- function(node, covariates) {
  info <- info_node(node)
  split <- split_node(node)
  item <- list(
    id = id_node(node), summary = completed(info, "summary")[summary_keys], tests = info$tests,
    split = if (!is.null(split)) split_record(split, covariates[[varid_split(split)]]),
    children = vapply(kids_node(node), id_node, 0L),
    stop_reason = if (is.null(split)) info$stop_reason %||% "pruned",
    selection = if (!is.null(split)) info[["selection"]],
    estimate = info$estimate, relative = info$relative
  )
  c(list(item), unlist(lapply(kids_node(node), plain_nodes, covariates), recursive = FALSE))
}

# partykit ignores a break at -Inf, so that one is the lowest double, with a mark in the info.
party_split <- function(split, covariate, varid) {
  info <- split[c("n_missing", "digits")]
  if (identical(split$cut, -Inf)) info$minus_infinity <- TRUE
  breaks <- switch(covariate$kind,
    unordered = NULL, ordered = length(split$left), boolean = length(split$left) - 1,
    max(split$cut, -.Machine$double.xmax)
  )
  index <- if (is.null(breaks)) side_index(covariate$levels, split$left, split$right)
  binary_split(varid, breaks, index, split$missing == "left", info)
}

split_record <- function(split, covariate) {
  levels <- if (has_levels(covariate)) covariate$levels else character()
  side <- split$index %||% (1 + (seq_along(levels) - (covariate$kind == "boolean") > split$breaks))
  list(
    variable = covariate$name,
    cut = if (!has_levels(covariate)) {
      if (is.null(split$info$minus_infinity)) split$info$point %||% split$breaks else -Inf
    },
    left = levels[side %in% 1], right = levels[side %in% 2],
    missing = c("left", "right")[which.max(split$prob)], n_missing = split$info$n_missing,
    digits = split$info$digits %||% 6
  )
}

#' Prune a tree, or take a branch of it
#'
#' `nodeprune()` turns nodes into leaves, and `tree[id]` is the branch that starts at a node. Both
#' number the nodes afresh and keep the rows' leaves in step. A branch keeps the whole cohort as
#' its reference, and says which rows it holds. [partykit::data_party()] gives the rows of a node.
#'
#' `tree[[id]]` is the same branch. For a tree without rows, its `data` has a row of missing values
#' for each patient, so that ggparty gets the sizes of the nodes right.
#'
#' @param x,obj A [utree()].
#' @param ids,i Node ids, or node names if you have set any.
#' @param FUN,by_node As in [partykit::nodeapply()].
#' @param ... For `nodeapply()`, further arguments of `FUN`, which reach every node.
#' @return A `utree`; for `nodeapply()`, a list.
#' @examples
#' set.seed(1)
#' tree <- utree(y0 ~ z9 + z10, utree_simulate(3000, severity = 0.8), score = "score")
#' nodeprune(tree, 3)
#' tree[3]
#' head(data_party(tree, 2))
#' nodeapply(tree, nodeids(tree), function(node, key) info_node(node)[[key]], key = "estimate")
#' @export
nodeprune.utree <- function(x, ids, ...) {
  cut_back(x, as_plain(x), from = 1L, pruned = check_ids(x, ids))
}

#' @rdname nodeprune.utree
#' @export
`[.utree` <- function(x, i, ...) {
  id <- check_ids(x, i)
  if (length(id) != 1) refuse("a branch starts at one node. Give one id, as in tree[2].")
  tree <- as_plain(x)
  if (id > 1) {
    tree$cohort$notice_codes <- c(tree$cohort$notice_codes, "branch")
    tree$cohort$notices <- c(tree$cohort$notices, paste0(
      "this is a branch of a larger tree, and applies only to rows with ",
      rule_text(tree, paths_of(tree)[[id]]), "."
    ))
  }
  cut_back(x, tree, from = id, pruned = integer())
}

#' @rdname nodeprune.utree
#' @export
`[[.utree` <- function(x, i, ...) {
  branch <- x[i]
  if (is.null(branch$fitted)) { # ggparty takes a node's size from its rows
    size <- info_node(node_party(branch))$n
    blank <- lapply(branch$data, `[`, rep(NA_integer_, size))
    branch$data <- frame_of(blank, names(branch$data), size)
  }
  branch
}

#' @rdname nodeprune.utree
#' @export
nodeapply.utree <- function(obj, ids = 1, FUN = NULL, by_node = TRUE, ...) { # nolint
  ids <- check_ids(obj, ids)
  if (!length(ids)) return(NULL)
  apply_to <- if (is.null(FUN)) identity else match.fun(FUN)
  parts <- if (by_node) nodeapply(node_party(obj), unique(ids))[match(ids, unique(ids))] else
    lapply(ids, function(id) obj[id])
  stats::setNames(lapply(parts, apply_to, ...), names(obj)[ids])
}

check_ids <- function(x, ids) {
  found <- match(ids, if (is.character(ids)) names(x) else nodeids(x))
  if (anyNA(found) || is.logical(ids)) {
    refuse(
      "a node id must be from 1 to ", length(x), ", but is ",
      described(ids[which.max(is.na(found))]), ". Print the tree to see its ids."
    )
  }
  found
}

# The branch at `from`, with the nodes `pruned` as leaves.
cut_back <- function(x, tree, from, pruned) {
  home <- rep(NA_integer_, length(tree$nodes)) # the node that takes each node's rows
  home[from] <- from
  for (node in tree$nodes) {
    id <- node$id
    if (is.na(home[id]) || is_leaf(node)) next
    closed <- id %in% pruned || home[id] != id
    home[node$children] <- if (closed) home[id] else node$children
  }
  kept <- which(home == seq_along(home))
  tree$nodes <- lapply(tree$nodes[kept], function(node) {
    if (node$id %in% pruned && !is_leaf(node)) {
      node[c("split", "children", "stop_reason")] <- list(NULL, integer(), "pruned")
      node["selection"] <- list(NULL)
    }
    node[c("id", "children")] <- list(match(node$id, kept), match(node$children, kept))
    node
  })
  fitted <- x$fitted
  data <- if (!is.null(fitted)) x$data
  if (!is.null(fitted)) {
    fitted[["(fitted)"]] <- match(home[fitted[["(fitted)"]]], kept)
    inside <- !is.na(fitted[["(fitted)"]])
    data <- data[inside, , drop = FALSE]
    fitted <- fitted[inside, , drop = FALSE]
  }
  branch <- as_party(tree, data, fitted, x$names[kept])
  branch$node$info$condition <- nodeapply(node_party(x), from, info_node)[[1]]$condition %||% ""
  with_origin(branch, x$origin)
}
