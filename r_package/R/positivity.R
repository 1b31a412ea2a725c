# How far a group's adjusted risk rests on what was seen, and how far on the outcome model alone.
#
# The adjustments are doubly robust only where someone was followed, and someone went untreated.

# NULL for outcomes that are as observed.
support_of <- function(cohort, outcome, horizon) {
  if (is.null(outcome$inflation)) return(NULL)
  support <- list(cohort = cohort, outcome = outcome)
  if (!is.null(outcome$censoring)) support$checkpoints <- checkpoints(cohort, as_numbers(horizon))
  is_factor <- function(x) is.factor(x) || is.logical(x) || length(unique(x)) <= 5
  factors <- lapply(Filter(is_factor, cohort$confounders), function(x) match(x, unique(x)))
  causes <- c("follow_up", "treatment")[c(length(outcome$censoring), length(cohort$treatment)) > 0]
  support$by_level <- sapply(causes, unseen_by_level, support, factors, simplify = FALSE)

  # A model that was fitted to three untreated patients without an event predicts none.
  risk <- pmin(pmax(outcome$untreated_risk, 1e-6), 1)
  unseen <- (support$by_level$treatment %||% 0) > 0
  if (any(unseen) && !all(unseen)) risk[unseen] <- pmax(risk[unseen], mean(risk[!unseen]))
  c(support, list(risk = risk))
}

# Twenty times on the outcome's clock, each in the middle of an equal part of the risk.
checkpoints <- function(cohort, horizon) {
  times <- sort(unique(cohort$time))
  risk <- incidence_of(cohort)$risk
  before <- findInterval((1:20 - 0.5) / 20 * risk(horizon), risk(times), left.open = TRUE)
  2 * (pmin(before, length(times) - 1, sum(times < horizon)) + 1)
}

# Each row's share by its level of a factor. The factor with the worst level goes first, and the
# others are judged on the rows that it leaves, or one site's lack would count again for each sex.
unseen_by_level <- function(cause, support, factors) {
  found <- numeric(length(support$cohort$outcome))
  repeat {
    left <- which(found == 0)
    shares <- lapply(factors, function(level) {
      share <- 0 * found
      for (rows in split(left, level[left])) {
        if (length(rows) >= 50) share[rows] <- unseen_share(cause, support, rows)
      }
      share
    })
    worst <- vapply(shares, max, 0)
    if (!any(worst > 0)) return(found)
    found <- found + shares[[which.max(worst)]]
  }
}

# The share of these rows' risk that their own follow-up, or treatment, does not show.
unseen_share <- function(cause, support, rows) {
  sampling <- support$cohort$sampling
  share <- sampling$weight[rows] / sum(sampling$weight[rows])
  if (cause == "follow_up") return(unfollowed_share(support, rows, share))
  untreated <- 1 - support$cohort$treatment[rows]
  ipw <- untreated / pmax(1 - support$outcome$propensity[rows], 1e-12)
  ratio <- sum(share * ipw)
  if (sum(untreated) < min(15, length(rows) / 10) || ratio < 1 / 4) return(1)
  imbalance(ratio, sqrt(sum(totals(share * (ipw - ratio), sampling$unit[rows])^2)))
}

# The reverse Kaplan-Meier curve of these rows, beside the one that the model of censoring gives.
unfollowed_share <- function(support, rows, share) {
  censoring <- support$outcome$censoring
  ranked <- order(censoring$clock[rows])
  hazard <- (censoring$censored[rows] * share)[ranked] / rev(cumsum(rev(share[ranked])))
  gone <- findInterval(support$checkpoints, censoring$clock[rows][ranked], left.open = TRUE)
  chance <- c(1, cumprod(1 - hazard))[gone + 1]
  modelled <- vapply(censoring$until(support$checkpoints), function(baseline) {
    sum(share * exp(-censoring$relative[rows] * baseline))
  }, 0)
  ratio <- chance / pmax(modelled, least_followed)
  repeats <- length(rows) / length(unique(support$cohort$sampling$unit[rows]))
  error <- sqrt(c(0, cumsum(hazard^2))[gone + 1] * repeats) * pmax(ratio, 1)
  has_ended <- chance < least_followed | chance < 0.5 & length(rows) - gone < 5
  mean(ifelse(has_ended, 1, imbalance(ratio, error)))
}

# `ratio` is what the weights of the rows that were seen add up to, over the group's size.
imbalance <- function(ratio, error) {
  gap <- abs(ratio - 1)
  ifelse(gap > pmax(0.15, 4 * error), pmin(gap, 1), 0)
}

# The `share` of a group's expected events that only the model gives, its `cause`, and each row's
# part of that `risk`. NULL if it is next to nothing.
extrapolation <- function(support, rows) {
  if (is.null(support)) return(NULL)
  expected <- support$risk[rows] * support$cohort$sampling$weight[rows]
  mean_of <- function(shares) stats::weighted.mean(shares, expected)
  shares <- Map(function(cause, by_level) {
    known <- mean_of(by_level[rows])
    beyond <- max(unseen_share(cause, support, rows) - known, 0) / max(1 - known, 1e-9)
    by_level[rows] + (1 - by_level[rows]) * beyond
  }, names(support$by_level), support$by_level)
  unseen <- do.call(pmax, unname(shares))
  if (mean_of(unseen) <= 0.02) return(NULL)
  list(
    cause = names(which.max(vapply(shares, mean_of, 0))), share = mean_of(unseen),
    is_decisive = mean_of(unseen) > 1 / 2, risk = support$risk[rows] * unseen
  )
}

caveat_text <- function(caveat) {
  is_follow_up <- caveat$cause == "follow_up"
  if (caveat$is_decisive) {
    lack <- if (is_follow_up) "were followed to the horizon" else "went untreated"
    return(paste0("too few ", lack, ", so the estimate rests on a model"))
  }
  paste(
    "the interval is widened, as",
    if (caveat$share < 0.05) "under 5%" else paste0("about ", 5 * round(20 * caveat$share), "%"),
    "of the expected events",
    if (is_follow_up) "lie beyond the follow-up of some of its patients" else
      "are in kinds of patient who were nearly all treated"
  )
}
