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

  nodes <- plain_nodes(root, covariates)
  depths <- lengths(paths_of(list(nodes = nodes)))
  leaf <- rep(1L, n)
  nodes <- lapply(nodes, function(node) {
    rows <- which(leaf == node$id)
    node$summary <- summarise(rows)
    node$tests <- node$tests %||% no_tests(control$utree$statistic)
    if (is_leaf(node)) {
      node$stop_reason <- stop_reason(node, depths[node$id], control$utree)
      return(node)
    }
    j <- match(node$split$variable, pluck(covariates, "name"))
    x <- if (ranked[j]) as.double(frame[[j]][rows]) else as_labels(frame[[j]][rows])
    node$split$digits <- digits_for(node$split$cut, x, covariates[[j]])
    leaf[rows] <<- node$children[2 - goes_left(node$split, x)]
    node
  })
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
