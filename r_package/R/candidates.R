# The subgroups that the scan tries.
#
# A family holds the candidates of one `kind` on one or two `columns`. Each row of the data lies in
# one `cell` of a small table, and each candidate is a row of `members`, with a factor for each
# cell. Conjunctions have the `pairs` of their conditions' numbers. A trend, and the agreement of
# two yes/no covariates, are patterns: they can show that a node should split, but are no subgroups.

all_subsets <- 6 # of a factor with at most so many levels

# `alone` lists the columns that may define a subgroup by themselves.
families_of <- function(bins, alone, paired, deep, min_leaf) {
  found <- lapply(alone, function(j) single_families(j, bins[[j]], min_leaf))
  if (deep) {
    found <- c(found, lapply(alone, function(j) band_families(j, bins[[j]])))
    for (at in seq_along(paired)) {
      found <- c(found, lapply(paired[-seq_len(at)], function(k) {
        pair_families(c(paired[at], k), bins[[paired[at]]], bins[[k]])
      }))
    }
  }
  unlist(found, recursive = FALSE)
}

new_family <- function(kind, columns, cell, members, pairs = NULL) {
  list(kind = kind, columns = columns, cell = cell, members = 1 * members, pairs = pairs)
}

single_families <- function(column, bins, min_leaf) {
  each <- seq_along(bins$sizes)
  n_observed <- length(bins$points)
  if (!bins$unordered) {
    members <- outer(seq_len(n_observed - 1), each, ">=")
    is_missing <- each > n_observed
    if (bins$has_missing) members <- rbind(is_missing, members, t(t(members) | is_missing))
  } else if (length(each) > all_subsets) {
    members <- outer(which(bins$sizes >= min_leaf), each, "==")
  } else {
    members <- outer(seq_len(2^(length(each) - 1) - 1), 2^(each - 1), "%/%") %% 2
  }
  cuts <- new_family("cut", column, bins$of_row, unname(members))
  if (bins$unordered || n_observed <= 3) return(list(cuts))
  sizes <- bins$sizes[seq_len(n_observed)]
  ranks <- c((cumsum(sizes) - sizes / 2) / sum(sizes), if (bins$has_missing) 0.5)
  list(cuts, new_family("trend", column, bins$of_row, t(ranks)))
}

band_families <- function(column, bins) {
  if (bins$unordered || bins$named <= 2) return(NULL)
  cuts <- bins$named - 1
  ends <- utils::combn(cuts, 2)
  pairs <- cbind(cuts + ends[1, ], ends[2, ]) # above the lower cut, and at most the higher
  masks <- conditions_on(bins)
  members <- masks[pairs[, 1], , drop = FALSE] & masks[pairs[, 2], , drop = FALSE]
  list(new_family("conjunction", column, bins$coarse[bins$of_row], members, pairs))
}

pair_families <- function(columns, first, second) {
  one <- conditions_on(first)
  other <- conditions_on(second)
  if (!nrow(one) || !nrow(other)) return(NULL)
  cell <- (first$coarse[first$of_row] - 1) * ncol(other) + second$coarse[second$of_row]
  pairs <- cbind(rep(seq_len(nrow(one)), each = nrow(other)), seq_len(nrow(other)))
  found <- list(new_family("conjunction", columns, cell, kronecker(one, other), pairs))
  if (ncol(one) != 2 || ncol(other) != 2) return(found)
  c(found, list(new_family("agreement", columns, cell, t(c(1, 0, 0, 1)))))
}

# A matrix with a row for each cell, from one with a row for each row of the data.
cell_sums <- function(family, values) {
  sums <- matrix(0, ncol(family$members), NCOL(values))
  sums[sort(unique(family$cell)), ] <- rowsum(values, family$cell)
  sums
}

is_pattern <- function(family) !family$kind %in% c("cut", "conjunction")

# The family with those candidates whose every part is large enough for a leaf. A conjunction is
# `swapped` if that holds only when its second condition is taken first.
admissible <- function(family, bins, b, min_leaf) {
  n <- length(b)
  sums <- family$members %*% cell_sums(family, cbind(1, b))
  size <- sums[, 1]
  usable <- large_enough(size, n, min_leaf) & weight_on_both_sides(sums[, 2])
  if (!is.null(family$pairs)) {
    works <- lapply(1:2, function(k) {
      own <- bins[[rep_len(family$columns, 2)[k]]]
      half <- (conditions_on(own) %*% totals(own$sizes, own$coarse))[family$pairs[, k]]
      half - size >= min_leaf & n - half >= min_leaf
    })
    usable <- usable & (works[[1]] | works[[2]])
    family$swapped <- !works[[1]][usable]
    family$pairs <- family$pairs[usable, , drop = FALSE]
  }
  family$members <- family$members[usable, , drop = FALSE]
  family
}

# The one or two turns that cut out a candidate.
turns_to <- function(family, row, bins) {
  if (is.null(family$pairs)) {
    own <- bins[[family$columns]]
    chosen <- family$members[row, ] == 1
    excess <- 2 * sum(own$sizes[chosen]) - sum(own$sizes)
    flip <- excess > 0 || excess == 0 && !chosen[1] # name the smaller side
    return(list(turn_to(family$columns, own, chosen != flip)))
  }
  turns <- Map(function(j, number) {
    turn_to(j, bins[[j]], conditions_on(bins[[j]])[number, bins[[j]]$coarse])
  }, rep_len(family$columns, 2), family$pairs[row, ])
  if (family$swapped[row]) rev(turns) else turns
}
