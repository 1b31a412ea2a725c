# Grow with partykit, and describe the result as the nodes of the saved format.
grow <- function(frame, covariates, trafo, control, summarise) {
  # partykit sees the ranks of numbers and dates, because it takes -Inf for a missing value.
  ranked <- !vapply(covariates, has_levels, NA)
  values <- Map(function(x, rank) if (rank) sort(unique(as.double(x))), frame, ranked)
  columns <- as.list(frame)
  columns[ranked] <- Map(function(x, v) match(as.double(x), v), columns[ranked], values[ranked])
  control[c("values", "covariates")] <- list(values, covariates)
  m <- length(columns)
  n <- nrow(frame)
  input <- frame_of(c(columns, list(double(n))), paste0("v", seq_len(m + 1)), n)
  data <- extree_data(list(y = m + 1L, z = m + 1L), data = input)
  names(data$data)[seq_len(m)] <- names(frame)
  root <- extree_fit(
    data, trafo,
    converged = TRUE, partyvars = c(rep(1, m), 0), subset = seq_len(n), weights = integer(),
    ctrl = control
  )$nodes

  nodes <- list()
  leaf <- integer(n)
  describe <- function(node, rows, depth) {
    item <- list(
      id = id_node(node), summary = summarise(rows),
      tests = info_node(node)$tests %||% no_tests(control$utree$statistic),
      split = NULL, children = integer(), stop_reason = NULL
    )
    if (is.terminal(node)) {
      item$stop_reason <- stop_reason(item, depth, control$utree)
      leaf[rows] <<- item$id
    } else {
      j <- varid_split(split_node(node))
      item$split <- split_record(split_node(node), covariates[[j]])
      if (ranked[j] && is.finite(item$split$cut)) {
        item$split$cut <- split_node(node)$info$point %||% (values[[j]][item$split$cut] + 0)
      }
      item$children <- vapply(kids_node(node), id_node, 0L)
      x <- if (ranked[j]) as.double(frame[[j]][rows]) else as_labels(frame[[j]][rows])
      item$split$digits <- digits_for(item$split$cut, x, covariates[[j]])
      left <- goes_left(item$split, x)
      Map(describe, kids_node(node), list(rows[left], rows[!left]), depth + 1)
    }
    nodes[[item$id]] <<- item
  }
  describe(root, seq_len(n), 0)
  list(nodes = nodes, leaf = leaf)
}

stop_reason <- function(node, depth, settings) {
  reasons <- c(
    max_depth = depth >= settings$max_depth,
    too_small = node$summary$n < 2 * settings$min_leaf,
    no_weight = node$summary$sum_a <= 0 || node$summary$sum_b <= 0,
    no_cut = !nrow(node$tests),
    not_significant = TRUE
  )
  names(which(reasons))[1]
}
