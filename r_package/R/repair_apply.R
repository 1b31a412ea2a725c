# A repair's risks for new rows, which need no Python.

#' @rdname utree_repair
#' @export
predict.utree_repair <- function(object, newdata, score = object$score, ...) {
  if (missing(newdata)) refuse("a repair holds no rows. Pass newdata.")
  if (...length()) {
    refuse("predict takes only newdata and score, but also got ", listing(...names() %||% ""), ".")
  }
  data <- check_frame(newdata, "newdata")
  named <- if (!missing(score)) {
    value_or_in_data(score, substitute(score), data, list(parent.frame()), "score")
  }
  scored <- with_repair_score(object, data, named)
  given <- repair_score(object, column_of(scored$data, scored$name, "score"), scored$name)
  inputs <- setdiff(unlist(lapply(object$terms, term_variables)), object$score)
  columns <- lapply(inputs, function(name) {
    about <- list(model = "repair", may_be_new = identical(name, object[["site"]]))
    conform(column_of(data, name, "covariate"), c(covariate_named(object, name), about))
  })
  values_of <- function(name) c(list(given), columns)[[match(name, c(object$score, inputs))]]
  change <- numeric(nrow(data))
  for (number in seq_along(object$terms)) {
    term <- object$terms[[number]]
    is_site <- any(term_variables(term) == object[["site"]])
    if (!is_site) announce(term_news(term, number, values_of, object$score))
    change <- change + term$log_odds * term_values(term, values_of)
  }
  if (!is.null(object[["site"]])) announce(site_news(term$steps[[1]]$split, values_of))
  risk <- risk_of(curve_log_odds(object$curve, given) + change)
  if (is_identity(object$curve)) risk[change == 0] <- given[change == 0]
  risk[is.na(given)] <- NA
  stats::setNames(risk, row.names(newdata))
}

#' @rdname utree_repair
#' @export
print.utree_repair <- function(x, ...) {
  if (!is.null(attr(x, "text"))) return(print.utree_review(x))
  curve <- x$curve
  scale <- if (curve$is_points) "the score" else "the score's log odds"
  lines <- paste0("Repair of ", quoted(x$score), if (is_identity(curve) && !length(x$terms)) {
    ": no change"
  })
  if (length(curve$bends)) {
    bends <- counted(length(curve$bends), "bend")
    lines <- c(lines, paste0("Log odds: a curve in ", scale, ", with ", bends))
  } else if (!is_identity(curve)) {
    line <- sprintf("Log odds: %.3g %+.3g times %s", curve$intercept, curve$slope, scale)
    lines <- c(lines, line)
  }
  odds <- exp(pluck(x$terms, "log_odds", 0))
  subjects <- vapply(x$terms, term_text, "", repair = x)
  terms <- sprintf("%d. %s: odds times %.3g", seq_along(odds), subjects, odds)
  writeLines(encodeString(c(lines, terms)))
  invisible(x)
}

term_text <- function(term, repair) {
  trend <- term$trend
  if (is.null(trend)) return(rule_text(repair, term$steps))
  sprintf(
    "each step of %g in %s above %g, from %g to %g",
    trend$per, trend$variable, trend$centre, trend$low, trend$high
  )
}

is_identity <- function(curve) {
  curve$intercept == 0 && curve$slope == 1 && !curve$is_points &&
    !length(c(curve$bends, curve$at_zero, curve$at_one))
}

curve_log_odds <- function(curve, score) {
  x <- pmin(pmax(score, curve$low), curve$high)
  if (!curve$is_points) x <- stats::qlogis(x)
  found <- broken_line(curve, x)
  if (!curve$is_points) {
    found[score %in% 0] <- curve$at_zero %||% -Inf
    found[score %in% 1] <- curve$at_one %||% Inf
  }
  found
}

# Within these log odds, no risk rounds to 0 or 1.
risk_of <- function(log_odds) {
  stats::plogis(ifelse(is.finite(log_odds), pmin(pmax(log_odds, -708), 36), log_odds))
}

term_variables <- function(term) c(term$trend$variable, pluck(term$steps, c("split", "variable")))

term_values <- function(term, values_of) {
  trend <- term$trend
  if (is.null(trend)) return(on_path(term$steps, values_of))
  x <- as.double(values_of(trend$variable))
  ifelse(is.na(x), 0, (pmin(pmax(x, trend$low), trend$high) - trend$centre) / trend$per)
}

on_path <- function(steps, values_of) {
  takes <- function(step) {
    goes_left(step$split, values_of(step$split$variable)) == (step$side == "left")
  }
  Reduce(`&`, lapply(steps, takes), TRUE)
}

repair_score <- function(repair, x, name) {
  curve <- repair$curve
  subject <- paste("score column", quoted(name))
  score <- read_score(x, subject, is_risk = !curve$is_points)
  present <- score[!is.na(score)]
  if (curve$is_points && length(present)) check_points(curve, present, subject)
  if (anyNA(score)) {
    announce(c(missing_score = paste0(
      subject, " is missing in ", counted(sum(is.na(score)), "row"), ". Such rows get no risk."
    )))
  }
  typical <- covariate_named(repair, repair$score)$typical
  if (!curve$is_points) check_risks(curve, typical, present, subject)
  conform_numbers(score, list(name = name, typical = typical, model = "repair"))
  score
}

# A curve for risks has no ends, so it is carried on to any score.
check_risks <- function(curve, typical, score, subject) {
  if (is.null(typical) || is_identity(curve)) {
    return()
  }
  scaled <- function(x) stats::qlogis(pmin(pmax(x, curve$low), curve$high))
  ends <- scaled(typical)
  x <- scaled(score[score > 0 & score < 1])
  count <- sum(pmax(ends[[1]] - x, x - ends[[2]]) > 2 * diff(ends))
  if (count) {
    announce(c(new_range = paste0(
      subject, sprintf(" lies far outside %g to %g", typical[[1]], typical[[2]]),
      ", where most scores lay when the repair was fitted, in ", counted(count, "row"),
      ". The curve has no evidence there, so do not rely on such rows' risks."
    )))
  }
}

check_points <- function(curve, score, subject) {
  span <- sprintf("%g to %g", curve$low, curve$high)
  are_risks <- all(score >= 0 & score <= 1) && any(score %% 1 > 0)
  if (are_risks && (length(score) >= few_rows || curve$low >= 1)) {
    refuse(
      subject, " ran from ", span, " when the repair was fitted, but now lies between 0 and 1. ",
      "Convert it to the scale that it had."
    )
  }
  count <- sum(score < curve$low | score > curve$high)
  if (count) {
    announce(c(new_range = paste0(
      subject, " lies outside ", span, ", the range that the repair knows, in ",
      counted(count, "row"), ". Such rows get the nearer end's risk."
    )))
  }
}

site_news <- function(split, values_of) {
  x <- values_of(split$variable)
  said <- function(code, what, count) {
    if (count) {
      notice(code, paste0(
        "column ", quoted(split$variable), what, counted(count, "row"),
        ". Such rows get the risks of a typical site."
      ))
    }
  }
  new <- x[!is.na(x) & !x %in% c(split$left, split$right)]
  c(
    said("newly_missing", " is missing in ", sum(is.na(x))),
    said("new_site", paste0(" is new to the repair (", listing(unique(new)), ") in "), length(new))
  )
}

far_outside <- function(trend, x, number) {
  count <- sum(pmax(trend$low - x, x - trend$high) > 2 * (trend$high - trend$low), na.rm = TRUE)
  if (count) {
    notice("new_range", paste0(
      "column ", quoted(trend$variable),
      sprintf(" lies far outside %g to %g, the range of correction ", trend$low, trend$high),
      number, ", in ", counted(count, "row"),
      ". Such rows count as the nearer end. If they mean 'unknown', make them missing."
    ))
  }
}

# Missing values and levels that a term never met, among the rows that they matter to.
term_news <- function(term, number, values_of, score) {
  said <- function(code, name, what, count, applies) {
    if (count) {
      notice(code, paste0(
        "column ", quoted(name), what, counted(count, "row"), ", which correction ", number,
        if (code == "unseen_levels") " seldom or", " never met. It ",
        if (applies) "applies to" else "leaves out", " such rows."
      ))
    }
  }
  trend <- term$trend
  if (!is.null(trend)) {
    count <- sum(is.na(values_of(trend$variable))) * !trend$names_missing
    return(c(
      far_outside(trend, as.double(values_of(trend$variable)), number),
      said("newly_missing", trend$variable, " is missing in ", count, FALSE)
    ))
  }
  unlist(lapply(seq_along(term$steps), function(k) {
    split <- term$steps[[k]]$split
    x <- values_of(split$variable)
    x <- x[rep_len(on_path(term$steps[-k], values_of), length(x))]
    applies <- split$missing == term$steps[[k]]$side
    unseen <- if (is.null(split$cut)) x[!is.na(x) & !x %in% c(split$left, split$right)]
    count <- sum(is.na(x)) * (!split$n_missing && split$variable != score)
    c(
      said("newly_missing", split$variable, " is missing in ", count, applies),
      said(
        "unseen_levels", split$variable, paste0(" has ", listing(unique(unseen)), " in "),
        length(unseen), applies
      )
    )
  }))
}
