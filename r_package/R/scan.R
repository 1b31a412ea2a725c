# The scan: one test for a node, over single cuts, bands and conjunctions of two conditions.
#
# Each candidate's gap is divided by a limit that reflects its share of alpha, and the statistic is
# the largest ratio. Every resample takes the same maximum, so no further adjustment is needed.
# The question also has the `covariates`, which of them `is_score`, and whether there is depth for
# two splits (`may_pair`). The table of tests has the `turns` to take, and the
# `selection` that they make, as attributes.

scan_shares <- list(
  singles = 0.6, # their share of alpha; conjunctions have the rest
  most_cuts = 12, # neighbouring cuts are so alike that more count as this many
  pattern = 0.5, # a pattern's share, where all the cuts of its covariate have 1
  evenness = 0.5 # 0 gives every conjunction the same share, and 1 every pair of covariates
)

scan_test <- function(question) {
  weights <- question$weights
  if (!(sum(weights[, "a"]) > 0 && sum(weights[, "b"]) > 0)) return(NULL)
  node <- node_shares(weights)
  rounds <- vapply(question$covariates, function(x) x$kind == "numeric" && is.null(x$unit), NA)
  bins <- unname(Map(binned, question$columns, rounds, question$min_leaf))
  ranked <- order(question$is_score, pluck(question$covariates, "name"), method = "radix")
  ranked <- ranked[lengths(bins[ranked]) > 0]
  alone <- ranked[!question$is_score[ranked]]
  if (!length(alone)) return(NULL)
  paired <- ranked[ranked <= limits$paired | question$is_score[ranked]]

  null <- scan_null(weights, node)
  null$draw <- question$draws(null)
  families <- families_of(bins, alone, paired, question$may_pair, question$min_leaf)
  families <- searched(families, question, bins, alone, node, null)
  if (!length(families)) return(NULL)
  observed <- lapply(families, function(family) {
    cells <- cell_sums(family, node$gap)
    do.call(pmin, lapply(family$ratios, function(ratio) ratio(cells)))
  })
  search <- list(
    b = node$b, moments = null$moments(), shown = null$shown,
    families = families, bins = bins, rounds = rounds, ratio = unlist(observed),
    gap = node$gap, family = rep(seq_along(families), lengths(observed)),
    row = sequence(lengths(observed))
  )
  stop_at <- question$stop_at(1)
  maxima <- on_own_stream(scan_maxima(search, null, question$n_resamples, stop_at))
  scan_leads(search, question, sort(alone), maxima, stop_at)
}

# The families that have admissible candidates, with their limits.
searched <- function(families, question, bins, alone, node, null) {
  moments <- null$moments()
  for (k in seq_along(families)) {
    if (!is_pattern(families[[k]])) {
      families[[k]] <- admissible(families[[k]], bins, node$b, question$min_leaf)
    } else if (!nrow(families[[k - 1]]$members)) { # it would have no subgroup to split by
      families[[k]]$members <- matrix(0, 0, 0)
    }
  }
  count <- vapply(families, function(family) nrow(family$members), 0L)
  kind <- pluck(families, "kind")
  weight <- ifelse(kind == "agreement", 1, pmax(count, 1)^-scan_shares$evenness)
  all_pairs <- max(sum((weight * count)[kind %in% c("conjunction", "agreement")]), 1)
  share <- 2 * (1 - scan_shares$singles) * weight / all_pairs
  each <- scan_shares$singles / length(alone)
  share[kind == "cut"] <- each / pmin(count[kind == "cut"], scan_shares$most_cuts)
  share[kind == "trend"] <- each * scan_shares$pattern
  families <- Map(function(family, share) {
    with_limits(family, node$b, moments, null$shown, tail_point(question$alpha * share))
  }, families[count > 0], share[count > 0])

  for (j in alone) {
    if (!bins[[j]]$unordered || length(bins[[j]]$sizes) <= all_subsets) next
    cut <- candidate_of(question$columns[[j]], node, question$min_leaf)$cut
    if (is.null(cut)) next
    z <- tail_point(question$alpha * each * scan_shares$pattern)
    found <- levels_family(j, bins[[j]], node$b, moments, null$shown, z)
    found$turns <- list(list(column = j, cut = cut, left = TRUE))
    families <- c(families, list(found))
  }
  families
}

# The statistic in each resample, for as long as the node could still split.
scan_maxima <- function(search, null, n_resamples, stop_at) {
  n <- length(search$families[[1]]$cell)
  maxima <- double()
  while (length(maxima) < n_resamples && sum(maxima >= max(search$ratio) - tolerance) < stop_at) {
    count <- min(n_resamples - length(maxima), 250, max(1, 1e7 %/% n))
    gaps <- replicate(count, null$gaps(null$draw()))
    largest <- lapply(search$families, function(family) {
      ratios <- t(family$ratios[[1]](cell_sums(family, gaps)))
      ratios[cbind(seq_len(count), max.col(ratios, "first"))]
    })
    maxima <- c(maxima, do.call(pmax, c(0, largest)))
  }
  maxima
}

# Each covariate's strongest candidate. If the node splits, one is chosen to read well.
scan_leads <- function(search, question, alone, maxima, stop_at) {
  ratio <- search$ratio
  columns <- lapply(search$families, `[[`, "columns")[search$family]
  involved <- cbind(vapply(columns, min, 0), vapply(columns, max, 0))
  strongest <- rep(NA_integer_, length(question$columns))
  for (j in alone) {
    own <- which(involved[, 1] == j | involved[, 2] == j)
    if (length(own)) strongest[j] <- own[which.max(round(ratio[own], 8))]
  }
  beaten <- length(maxima) - findInterval(ratio - tolerance, sort(maxima), left.open = TRUE)
  passing <- which((1 + beaten) / (question$n_resamples + 1) <= question$alpha * (1 + 1e-12))
  turns <- selection <- NULL
  if (length(passing)) {
    chosen <- simplest(search, passing)
    turns <- turns_of(search, chosen)
    selection <- selection_by(search, question, chosen, maxima, length(alone))
    strongest[c(intersect(columns[[chosen]], alone), turns[[1]]$column)] <- chosen
  }
  tests <- lapply(which(!is.na(strongest)), function(j) {
    k <- strongest[j]
    exceeds <- which(maxima >= ratio[k] - tolerance)
    stopped <- length(exceeds) >= stop_at
    draws <- as.double(if (stopped) exceeds[stop_at] else length(maxima))
    p <- if (stopped) stop_at / draws else (1 + length(exceeds)) / (draws + 1)
    kind <- search$families[[search$family[k]]]$kind
    data.frame(
      variable = question$covariates[[j]]$name, statistic = ratio[k], p_value = p, p_adjusted = p,
      n_draws = draws, z = ratio[k],
      candidate = candidate_text(question$covariates, kind, turns_of(search, k))
    )
  })
  structure(do.call(rbind, tests), turns = turns, selection = selection)
}

# Of those nearly as strong as the best: the fewest conditions, and then the fewest digits.
simplest <- function(search, among) {
  ratio <- pmax(round(search$ratio[among], 8), 0)
  ranked <- utils::head(order(-ratio), 100)
  near <- among[ranked[ratio[ranked]^2 >= max(ratio)^2 - 1 / 3]]
  complexity <- vapply(near, function(k) {
    if (is_pattern(search$families[[search$family[k]]])) return(c(9, 0))
    turns <- turns_of(search, k)
    numbered <- Filter(function(turn) isTRUE(is.finite(turn$cut$at)), turns)
    says_missing <- length(turns) == 1 && length(numbered) && !is.null(turns[[1]]$cut$missing_left)
    digits <- vapply(numbered, function(turn) {
      text <- gsub("[.]|e.*", "", sprintf("%.14e", abs(turn$cut$at)))
      search$rounds[turn$column] * nchar(sub("0+$", "", text))
    }, 0)
    c(length(turns) + says_missing, sum(digits))
  }, c(0, 0))
  near[order(complexity[1, ], complexity[2, ])[1]]
}

# A candidate itself or, for a trend or an agreement, the best subgroup of the family before it.
subgroup_of <- function(search, k) {
  if (!is_pattern(search$families[[search$family[k]]])) return(k)
  simplest(search, which(search$family == search$family[k] - 1))
}

# The turns that cut out a candidate, or a pattern's best subgroup.
turns_of <- function(search, k) {
  family <- search$families[[search$family[k]]]
  if (family$kind == "levels") return(family$turns)
  k <- subgroup_of(search, k)
  turns_to(search$families[[search$family[k]]], search$row[k], search$bins)
}

candidate_text <- function(covariates, kind, turns) {
  names <- pluck(covariates[pluck(turns, "column", 0)], "name")
  if (kind == "trend") return(paste("a trend in", names))
  if (kind == "levels") return(paste("all levels of", names))
  if (kind == "agreement") return(paste(names, collapse = " crossed with "))
  path <- lapply(turns, function(turn) {
    covariate <- covariates[[turn$column]]
    cut <- turn$cut
    index <- if (is.null(cut$at)) 2 - seq_along(covariate$levels) %in% cut$left
    info <- list(n_missing = length(cut$missing_left))
    split <- binary_split(1, cut$at, index, isTRUE(cut$missing_left), info)
    list(split = split_record(split, covariate), side = if (turn$left) "left" else "right")
  })
  rule_text(list(covariates = covariates), path)
}
