# Columns that seem to have been recorded after the score was given.
#
# A leak is list(code, what), where `what` completes "it". One with the code "possibly_later" may
# well be a risk factor, and is used. The measures work on tables of bins within the score's strata.

least_exits <- 20

is_leak <- function(leak) !is.null(leak) && leak$code != "possibly_later"

# A leak, or NULL, for each of the typed columns.
find_leaks <- function(columns, cohort, horizon) {
  found <- vector("list", length(columns))
  untreated <- which(rep_len(cohort$treatment %||% 0, length(cohort$outcome)) == 0)
  step <- min(length(untreated) %/% 20000, min(table(cohort$outcome[untreated])) %/% 500)
  rows <- untreated[seq(1, length(untreated), by = step + 1 - step %% 2)]
  screen <- leakage_screen(cohort, rows, horizon)
  bins <- lapply(columns, function(x) binned_for_screen(x[rows]))
  for (j in seq_along(columns)) {
    found[j] <- list(if (gives_away(columns[[j]][untreated], cohort$outcome[untreated])) {
      list(code = "gives_away", what = "gives away the outcome")
    } else {
      leak_alone(screen, bins[[j]]) %||% leak_by_name(names(columns)[j])
    })
  }
  if (is.null(screen$time)) return(found)
  by_name <- order(names(columns), method = "radix")
  numbers <- by_name[!vapply(columns[by_name], function(x) is.factor(x) || is.logical(x), NA)]
  values <- lapply(columns, function(x) as.double(x[rows]))
  still_open <- function(among) among[!vapply(found[among], is_leak, NA)]
  timed <- function(...) list(code = "tracks_time", what = paste0(...))
  for (j in numbers) {
    earlier <- if (!bins[[j]]$is_discrete) ends_earlier(screen, values[[j]])
    if (is.null(earlier)) next
    if (!is_leak(found[[j]])) found[[j]] <- timed("seems to hold a time within the follow-up")
    for (k in Filter(function(k) marks(bins[[k]], earlier), still_open(by_name))) {
      found[[k]] <- timed("marks the event that ", quoted(names(columns)[j]), " times")
    }
  }
  numbers <- still_open(numbers)
  for (pair in pairs_with_time(screen, values[numbers])) {
    other <- quoted(names(columns)[numbers[pair[2]]])
    found[[numbers[pair[1]]]] <- timed("gives away the follow-up time, together with ", other)
  }
  found
}

# For a column that is used all the same.
leak_notice <- function(leak, role, name) {
  harm <- c(
    covariate = "a split on it says nothing about the model",
    confounder = "it biases the adjusted risks"
  )
  notice(leak$code, if (is_leak(leak)) {
    paste0(
      role, " ", quoted(name), " ", leak$what, ", so ", harm[[role]],
      ". Use only what is known when the score is given."
    )
  } else {
    paste0(
      "column ", quoted(name), " ", leak$what, ". It was used; check that it was known when the ",
      "score was given, and leave it out if not."
    )
  })
}

leak_by_name <- function(name) {
  later <- paste0(
    "(?i)(^|[\\W_])((died|death|dead|deceased|expired|los|disposition)($|[\\W_\\d])",
    "|discharge|readmi|relapse|recur|censor|length.of.stay|last.(contact|seen|visit))"
  )
  earlier <- "(?i)prior|prev|past|hist|hx|famil|baseline"
  if (grepl(later, name, perl = TRUE) && !grepl(earlier, name, perl = TRUE)) {
    list(code = "possibly_later", what = "is named like something that happens later")
  }
}

# Strengths are 0 for nothing, 1 for a suspect and 2 for a leak.
leak_alone <- function(screen, bins) {
  strengths <- c(strength_with_time(screen, bins), strength_with_outcome(screen, bins))
  if (strengths[1] == 2) return(list(code = "tracks_time", what = "tracks the follow-up time"))
  if (strengths[2] == 2) return(list(code = "gives_away", what = "all but decides the outcome"))
  if (!any(strengths == 1)) return(NULL)
  subject <- c("the follow-up time", "the outcome")[strengths == 1][1]
  list(code = "possibly_later", what = paste("tells much of", subject, "that the score does not"))
}

leakage_screen <- function(cohort, rows, horizon) {
  event <- cohort$outcome[rows] == 1
  score <- cohort[["score"]][rows] %||% rep(0.5, length(rows))
  time <- cohort[["time"]][rows]
  status <- cohort[["status"]][rows]
  everyone <- rep(1, length(rows))
  rate <- function(counted, exposure) list(counted = as.double(counted), exposure = exposure)
  events <- list(rate(event, everyone))
  others <- list(rate(!event, everyone))
  if (length(time)) {
    moment <- match(time, sort(unique(time)))
    hazard <- totals(event, moment) / rev(cumsum(rev(tabulate(moment))))
    known <- status > 0 | time >= horizon
    events <- list(rate(event, cumsum(hazard)[moment]))
    others <- c(others, list(rate(known & !event, as.double(known))))
  }
  # A column that decides the outcome is no surprise if the score says so too.
  and_by_score <- function(rates, chance) {
    if (!is_risk(score)) return(rates)
    c(rates, list(rate(rates[[1]]$counted, rates[[1]]$exposure * pmax(chance, 0.005))))
  }
  edges <- sort(score)[(1:4 * length(rows)) %/% 5 + 1]
  list(
    event = event, time = time, status = status,
    periods = if (length(time)) binned_for_screen(time),
    stratum = findInterval(score, edges, left.open = TRUE) + 1,
    repeats = min(length(rows) / length(unique(cohort$sampling$unit[rows])), 5),
    event_rates = and_by_score(events, score), other_rates = and_by_score(others, 1 - score)
  )
}

# Codes from 1 to `count`, the last for missing. A value on a quantile has a bin to itself.
binned_for_screen <- function(x) {
  found <- list(is_ordered = !is.factor(x) || is.ordered(x), is_discrete = TRUE)
  if (is.factor(x) || is.logical(x)) {
    codes <- as.integer(x) + is.logical(x)
    found$count <- max(nlevels(x), 2 * is.logical(x)) + 1
  } else {
    x <- as.double(x)
    known <- sort(x)
    edges <- unique(known)
    found$is_discrete <- length(edges) <= 10
    if (!found$is_discrete) edges <- unique(known[(1:19 * length(known)) %/% 20 + 1])
    codes <- findInterval(x, edges, left.open = TRUE) + findInterval(x, edges) + 1
    found$count <- 2 * length(edges) + 2
  }
  c(found, list(codes = replace(codes, is.na(codes), found$count)))
}

sums_in_cells <- function(values, cell, count) {
  replace(numeric(count), sort(unique(cell)), totals(values, cell))
}

# Whether some side of the column all but lacks events, or all but lacks non-events.
strength_with_outcome <- function(screen, bins) {
  last <- bins$count
  # By stratum, the sums over: each bin, missing, not missing, and each side of each cut.
  by_side <- function(values) {
    table <- matrix(sums_in_cells(values, screen$stratum + 5 * (bins$codes - 1), 5 * last), 5)
    known <- rowSums(table[, -last, drop = FALSE])
    below <- if (bins$is_ordered) t(apply(table, 1, cumsum))[, -last, drop = FALSE]
    cbind(table, known, below, if (bins$is_ordered) known - below)
  }
  kind <- rep(c("level", "missing", "cut"), c(last - 1, 2, 2 * (last - 1) * bins$is_ordered))
  least_share <- c(level = if (bins$is_discrete) 0.1 else Inf, missing = 0.1, cut = 0.5)[kind]
  tiers <- rbind(
    c(strength = 2, to_expected = 0.1, pseudo_count = 1, missing = 40, level = 40, cut = 100),
    c(1, 0.1, 1, 10, 10, 100),
    c(1, 0.5, 5, 3, 8, 25)
  )
  # By Mantel and Haenszel's ratio of the rest's rate to the side's.
  passes <- function(rate, limit) {
    count <- by_side(rate$counted)
    exposure <- by_side(rate$exposure)
    all_count <- rowSums(count[, 1:last])
    share <- exposure / pmax(rowSums(exposure[, 1:last]), 1e-300)
    per_row <- pmax(1 - colSums(exposure) / max(sum(rate$exposure), 1e-300), 1e-6)
    pseudo_count <- limit[["pseudo_count"]] * screen$repeats
    in_side <- colSums(count * (1 - share)) + pseudo_count * per_row
    colSums(count) + pseudo_count <= limit[["to_expected"]] * colSums(all_count * share) &
      colSums((all_count - count) * share) >= limit[kind] * in_side
  }
  strength <- function(held, rates) {
    is_large <- colSums(by_side(held)) / max(sum(held), 1) >= least_share
    apply(tiers, 1, function(limit) {
      limit[["strength"]] * any(Reduce(`&`, lapply(rates, passes, limit), is_large))
    })
  }
  max(strength(!screen$event, screen$event_rates), strength(screen$event, screen$other_rates))
}

# Whether the column tells who leaves first, by an event and by censoring alike. A risk factor tells
# only of events, and a date of entry only of censoring.
strength_with_time <- function(screen, bins) {
  if (is.null(screen$time)) return(0)
  is_missing <- bins$codes == bins$count
  max(
    tracking(screen, bins$codes, bins$count - 1, bins$is_ordered),
    if (any(is_missing)) tracking(screen, is_missing + 1, 2, TRUE)
  )
}

tracking <- function(screen, codes, count, is_ordered) {
  known <- codes <= count
  if (!any(known) || !is_ordered && count > 20) return(0)
  codes <- codes[known]
  period <- screen$periods$codes[known]
  if (!is_ordered) {
    means <- sums_in_cells(period - 1, codes, count) / pmax(tabulate(codes, count), 1)
    codes <- rank(means, ties.method = "first")[codes]
  }
  shape <- c(screen$periods$count, count, 5)
  cell <- period + shape[1] * (codes - 1 + count * (screen$stratum[known] - 1))
  exits <- lapply(c(TRUE, FALSE), function(ended) {
    array(tabulate(cell[(screen$status[known] > 0) == ended], prod(shape)), shape)
  })
  found <- lapply(exits, concordance_of, exits[[1]] + exits[[2]], screen$repeats)
  if (is.null(found[[1]])) return(0)
  if (is.null(found[[2]])) return(2 * (abs(found[[1]][1]) >= 0.9)) # hardly anyone is censored early
  if (found[[1]][1] * found[[2]][1] <= 0) return(0)
  least <- pmin(abs(found[[1]]), abs(found[[2]]))
  if (least[2] >= 0.9) 2 else sum(least[1] >= c(0.25, 0.4))
}

# Somers' D and Goodman and Kruskal's gamma of exits, against those who stay beyond their period.
# The tables are by period, bin and stratum. Both are 0 where chance could explain them.
concordance_of <- function(exits, everyone, repeats) {
  shape <- dim(exits)
  later <- outer(seq_len(shape[1]), seq_len(shape[1]), "<")
  above <- outer(seq_len(shape[2]), seq_len(shape[2]), ">")
  sums <- rowSums(vapply(seq_len(shape[3]), FUN.VALUE = numeric(4), function(k) {
    leaving <- matrix(exits[, , k], shape[1])
    staying <- later %*% matrix(everyone[, , k], shape[1])
    c(
      sum(leaving * staying %*% above), sum(leaving * staying %*% t(above)),
      sum(leaving * rowSums(staying)), sum(leaving * (rowSums(staying) > 0)) / repeats
    )
  }))
  if (sums[4] < least_exits) return(NULL)
  found <- (sums[1] - sums[2]) / c(sums[3], sums[1] + sums[2])
  if (abs(found[1]) < 2 / sqrt(sums[4])) c(0, 0) else found
}

# If these are times within the follow-up, as of a relapse: where they end before it. In some unit,
# such values never pass the row's own time, though by chance many would.
ends_earlier <- function(screen, values) {
  rounding <- max(screen$time) / 500
  ends <- screen$time[!is.na(values)] + rounding
  for (unit in sort(c(1, other_units))) {
    times <- values[!is.na(values)] / unit
    by_chance <- mean(findInterval(times, sort(ends), left.open = TRUE))
    if (by_chance >= 20 * screen$repeats + 50 * sum(times > ends)) {
      return((values / unit < screen$time - rounding) %in% TRUE)
    }
  }
}

# Whether one of a column's few values stands, with few exceptions, for just these rows.
marks <- function(bins, rows) {
  fewer <- min(sum(rows), sum(!rows))
  both <- tabulate(bins$codes[rows], bins$count)
  disagreeing <- tabulate(bins$codes, bins$count) + sum(rows) - 2 * both
  bins$is_discrete && fewer >= least_exits && min(disagreeing) <= fewer / 5
}

# Pairs of numbers that give the time between them, by position. The first is the later column.
pairs_with_time <- function(screen, columns) {
  if (length(columns) < 2) return(list())
  fits <- lapply(utils::combn(length(columns), 2, simplify = FALSE), function(pair) {
    x <- do.call(cbind, columns[pair])
    x[!is.finite(x)] <- NA
    used <- screen$status > 0 & stats::complete.cases(x)
    time <- screen$time[used]
    if (sum(used) < least_exits || all(time == time[1])) return(NULL)
    fit <- stats::lm.fit(scale(x[used, ], scale = FALSE), time - mean(time), tol = 1e-5)
    together <- 1 - sum(fit$residuals^2) / sum((time - mean(time))^2)
    if (fit$rank < 2 || together < 0.75) return(NULL)
    alone <- drop(stats::cor(x[used, ], time))^2
    if (1 - together > (1 - max(alone)) / 2) return(NULL)
    if (strength_with_time(screen, binned_for_screen(x %*% fit$coefficients)) < 2) return(NULL)
    list(pair = pair[order(fit$coefficients <= 0, -alone)], together = together)
  })
  fits <- Filter(length, fits)
  found <- list()
  for (fit in fits[order(-round(pluck(fits, "together", 0), 8))]) {
    if (!any(fit$pair %in% vapply(found, `[`, 0L, 1))) found <- c(found, list(fit$pair))
  }
  found
}
