# The path to a node in words. A path is a list of steps, each list(split, side).

rule_text <- function(tree, path, most_levels = Inf) {
  variables <- pluck(path, c("split", "variable"))
  parts <- vapply(unique(variables), function(name) {
    condition_text(covariate_named(tree, name), path[variables == name], most_levels)
  }, "", USE.NAMES = FALSE)
  if (!length(parts)) return("all rows")
  unclear <- length(parts) > 1 & endsWith(parts, " or missing")
  paste(ifelse(unclear, paste0("(", parts, ")"), parts), collapse = " and ")
}

# "or missing" is said where the tree met missing values.
condition_text <- function(covariate, steps, most_levels = Inf) {
  observed <- if (has_levels(covariate)) levels_condition(covariate, steps, most_levels) else
    range_condition(covariate, steps)
  if (is.null(observed)) return(paste(covariate$name, "is missing"))
  if (observed == "") return(paste(covariate$name, "is not missing"))
  met <- any(pluck(steps, c("split", "n_missing"), 0) > 0)
  follows <- all(pluck(steps, c("split", "missing")) == pluck(steps, "side"))
  if (met && follows) paste(observed, "or missing") else observed
}

# NULL when no observed value qualifies, and "" when every one does.
range_condition <- function(covariate, steps) {
  cuts <- pluck(steps, c("split", "cut"), 0)
  right <- pluck(steps, "side") == "right"
  low <- max(cuts[right], -Inf)
  high <- min(cuts[!right], Inf)
  name <- covariate$name
  digits <- max(pluck(steps, c("split", "digits"), 0))
  shown <- function(cut) cut_text(covariate, cut, digits)
  if (any(right) && low >= high) return(NULL)
  if (length(covariate$levels) == 2 && any(right) == (high == Inf)) {
    return(paste(name, "=", covariate$levels[any(right) + 1]))
  }
  if (!any(right)) return(if (high == Inf) "" else paste(name, "<=", shown(high)))
  if (high == Inf) return(paste(name, ">", shown(low)))
  paste(shown(low), "<", name, "<=", shown(high))
}

levels_condition <- function(covariate, steps, most) {
  allowed <- Reduce(intersect, lapply(steps, function(step) step$split[[step$side]]))
  inside <- covariate$levels %in% allowed
  if (!any(inside)) return(NULL)
  if (all(inside)) return("")
  levels <- level_text(covariate$levels[inside])
  name <- covariate$name
  count <- length(levels)
  if (count == 1) return(paste(name, "=", levels))
  if (covariate$kind == "ordered") {
    if (inside[1]) return(paste(name, "<=", levels[count]))
    if (inside[length(inside)]) return(paste(name, ">=", levels[1]))
    return(paste(levels[1], "<=", name, "<=", levels[count]))
  }
  if (count > most) levels <- c(levels[seq_len(most)], sprintf("... %.0f more", count - most))
  paste0(name, " in {", toString(levels), "}")
}

# Quoted only where it could be mistaken for part of the rule.
level_text <- function(levels) {
  unclear <- grepl("^$|^ | $|^missing$|[,{}]| and | or ", levels) | levels != printable(levels)
  ifelse(unclear, quoted(levels), levels)
}

cut_text <- function(covariate, cut, significant = 6) {
  if (!is.finite(cut)) return(tolower(cut))
  unit <- covariate$unit %||% ""
  if (covariate$kind == "date") return(date_text(cut, covariate$zone, unit == "time"))
  if (unit == "duration") duration_text(cut) else rounded_up(cut, significant)
}

# The fewest digits at which the cut, rounded up, passes none of these values.
digits_for <- function(cut, x, covariate) {
  if (!isTRUE(is.finite(cut)) || covariate$kind == "date" || !is.null(covariate$unit)) return(6)
  above <- min(x[which(x > cut)], Inf)
  as.double(Find(function(k) read_exactly(rounded_up(cut, k)) < above, 6:16) %||% 17)
}

# So many digits, or two decimals, rounded up so that the row at the cut stays on its side.
rounded_up <- function(x, significant) {
  if (x == 0) return("0")
  shortest <- exact_text(abs(x), "%.*e", 14:16)
  exponent <- as.integer(sub(".*e", "", shortest))
  digits <- c(0L, utf8ToInt(gsub("[.]|e.*", "", shortest)) - 48L) # with room for a carry
  kept <- seq_along(digits) <= 1 + max(significant, exponent + 3)
  if (x > 0 && any(digits[!kept] > 0)) {
    last <- max(which(kept & digits < 9))
    digits[last] <- digits[last] + 1L
    kept <- seq_along(digits) <= last
  }
  exponent <- exponent + digits[1]
  text <- gsub("^0|0+$", "", paste(digits[kept], collapse = ""))
  point <- function(text, at) {
    sub("[.]$", "", paste0(substr(text, 1, at), ".", substring(text, at + 1)))
  }
  shown <- if (exponent <= -7 || exponent >= 16) {
    sprintf("%se%+d", point(text, 1), exponent)
  } else if (exponent < 0) {
    paste0("0.", strrep("0", -exponent - 1), text)
  } else {
    point(paste0(text, strrep("0", max(0, exponent + 1 - nchar(text)))), exponent + 1)
  }
  paste0(if (x < 0) "-", shown)
}

# Finite numbers with the first precision that reads back exactly.
exact_text <- function(x, form = "%.*g", precisions = 15:17) {
  text <- character(length(x))
  for (precision in rev(precisions)) {
    tried <- sprintf(form, precision, x)
    in_range <- precision == max(precisions) | abs(x) < 1e308 # or rounding could overflow
    exact <- read_exactly(ifelse(in_range, tried, "0")) == x
    text[exact] <- tried[exact]
  }
  text
}
