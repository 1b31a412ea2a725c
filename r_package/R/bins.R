# A covariate in one node, as the scan sees it: fine bins for single cuts, and coarse for pairs.
# The cuts are placed at round numbers, and without a look at the outcomes.
#
# Bins have each row's bin `of_row`, their `sizes`, and the `coarse` bin of each. Missing values
# have the last bin, and `points` holds the level or the upper end of each other one. `named` counts
# the coarse bins, less the one for what is left: missing values, or a factor's smaller levels.

fine_bins <- 50
coarse_bins <- 5

# NULL for a constant column. With `rounds`, a cut may lie between two values.
binned <- function(x, rounds, min_leaf) {
  unordered <- is.factor(x) && !is.ordered(x)
  x <- as.double(x)
  if (length(unique(x)) == 1) return(NULL)
  values <- sort(unique(x))
  ends <- cumsum(tabulate(match(x, values)))
  edges <- if (unordered) list(points = values) else bin_edges(values, ends, rounds, min_leaf)
  of_row <- findInterval(x, edges$points, left.open = TRUE) + 1L
  of_row[is.na(x)] <- length(edges$points) + 1L
  sizes <- tabulate(of_row)
  if (unordered) {
    named <- if (length(sizes) <= coarse_bins) length(sizes) else coarse_bins - 1
    coarse <- match(seq_along(sizes), sort(order(-sizes)[seq_len(named)]), named + 1)
  } else {
    named <- sum(edges$is_coarse)
    coarse <- cumsum(c(1, edges$is_coarse))[seq_along(sizes)]
  }
  list(
    unordered = unordered, of_row = of_row, sizes = sizes, points = edges$points, coarse = coarse,
    named = named, has_missing = anyNA(x)
  )
}

# `ends` counts the rows up to each of the distinct `values`.
bin_edges <- function(values, ends, rounds, min_leaf) {
  n <- as.double(max(ends))
  last <- length(values)
  quintiles <- (seq_len(coarse_bins - 1) * n) %/% coarse_bins
  if (last <= fine_bins) {
    nearest <- vapply(quintiles, function(rows) which.min(abs(ends - rows)), 0L)
    is_coarse <- seq_len(last) %in% c(nearest, last) | last <= coarse_bins
    return(list(points = c(values[-last], Inf), is_coarse = is_coarse))
  }
  tail <- floor(min_leaf * 1.5^(0:63))
  tail <- tail[tail < n %/% fine_bins]
  fine <- c((seq_len(fine_bins - 1) * n) %/% fine_bins, tail, n - tail)
  targets <- c(quintiles, fine)
  leeway <- c(rep(n %/% 25, length(quintiles)), pmin(n %/% 100, pmin(fine, n - fine) %/% 5))
  value_at <- function(rows) values[findInterval(rows, ends, left.open = TRUE) + 1]
  low <- value_at(targets - leeway * rounds)
  points <- c(Inf, mapply(roundest, low, value_at(targets + leeway * rounds)))
  reached <- findInterval(points, values)
  first <- match(sort(unique(reached)), reached) # of the points that part the same rows
  list(points = points[first], is_coarse = first <= length(quintiles) + 1)
}

# The number with the fewest digits that is at least `low` and below `high`, or else `low`.
roundest <- function(low, high) {
  if (!isTRUE(high - low > 1e-12 && high - low < 1e12)) return(low + 0)
  power <- floor(log10(high - low)) + c(1, 1, 0)
  parts <- c(1, 2, 1)
  up <- 10^pmax(power, 0)
  down <- 10^pmax(-power, 0)
  tried <- ceiling(low * down / up * parts) / parts * up / down
  c(tried[tried >= low & tried < high], low)[1] + 0
}

# A row for each condition that may be half of a conjunction, and a column for each coarse bin.
conditions_on <- function(bins) {
  each <- seq_len(max(bins$coarse))
  if (bins$unordered) {
    own <- outer(seq_len(bins$named), each, "==")
    return(if (length(each) > 2) rbind(own, !own) else own)
  }
  cuts <- seq_len(bins$named - 1)
  observed <- each <= bins$named
  above <- outer(cuts, each, function(cut, bin) bin > cut & bin <= bins$named)
  unname(rbind(outer(cuts, each, ">="), above, if (bins$has_missing) rbind(!observed, observed)))
}

# A turn is a cut of a `column`, and whether its `left` is meant. This one gives the chosen bins.
turn_to <- function(column, bins, chosen) {
  left <- chosen == chosen[1]
  points <- bins$points[left[seq_along(bins$points)]]
  cut <- if (bins$unordered) list(left = points) else list(at = max(points))
  cut$missing_left <- if (bins$has_missing) left[length(left)]
  list(column = column, cut = cut, left = chosen[1])
}
