# Reading a column of new data as a covariate that a tree or a repair already knows.

few_rows <- 20 # so few can all share one new value, or lie in one tail, by chance

model_of <- function(covariate) covariate$model %||% "tree"

made <- function(covariate) {
  c(tree = "the tree was grown", repair = "the repair was fitted")[[model_of(covariate)]]
}

# Doubles for numbers and dates, and level text for the rest. What is unambiguous is matched, what
# is new is announced, and what is coded otherwise is refused.
conform <- function(x, covariate) {
  held <- content(x)
  if (held == "nothing") return(rep(if (has_levels(covariate)) NA_character_ else NaN, length(x)))
  found <- if (has_levels(covariate)) {
    if (held != "another type") conform_levels(x, covariate, held)
  } else if (covariate$kind == "date") {
    if (held == "dates") conform_dates(x, covariate)
  } else if (is.numeric(attr(x, "codes"))) {
    conform_numbers(attr(x, "codes")[x], covariate)
  } else if (held == "numbers" || is.logical(x) && identical(covariate$levels, c("0", "1"))) {
    conform_numbers(x, covariate)
  }
  found %||% refuse_type(x, covariate, held)
}

refuse_type <- function(x, covariate, held) {
  expected <- switch(covariate$kind,
    numeric = "numbers", date = "dates", boolean = "true/false values",
    paste("the levels", listing(covariate$levels))
  )
  row <- if (held != "another type") which(!is.na(x))[1]
  refuse(
    "column ", quoted(covariate$name), " held ", expected, " when ", made(covariate),
    ", but now holds ", held,
    if (length(row)) paste0(", such as ", quoted(as.character(x[row])), " (row ", row, ")"),
    ". Convert it to the type that ", made(covariate), " on."
  )
}

note_column <- function(covariate, code, ...) {
  announce(notice(code, paste0("column ", quoted(covariate$name), " ", ...)))
}

refuse_coding <- function(covariate, new) {
  found <- sort(unique(new), method = "radix")
  refuse(
    "column ", quoted(covariate$name), " seems to be coded otherwise: ", listing(as_labels(found)),
    " (", counted(length(new), "row"), ") ",
    if (length(found) == 1) "is not one of" else "are not among",
    " the codes that ", made(covariate), " on, ", listing(covariate$levels),
    ". Recode the column, or make such values missing."
  )
}

conform_numbers <- function(x, covariate) {
  values <- as_numbers(x)
  present <- values[!is.na(values)]
  spans <- inherits(x, "difftime")
  if (spans != identical(covariate$unit, "duration")) {
    note_column(
      covariate, "unit_assumed",
      if (spans) {
        paste(
          "holds durations, which were counted in days, but the", model_of(covariate),
          "records no unit for it."
        )
      } else {
        paste0(
          "held durations when ", made(covariate), ", so its plain numbers were taken as days."
        )
      },
      " Convert it if that is wrong."
    )
  }
  if (length(covariate$levels) && !spans) check_two_codes(present, covariate)
  if (!is.null(covariate$typical) && length(present) >= few_rows) {
    ends <- covariate$typical + c(-1, 1) * abs(covariate$typical) / 1000
    count <- max(sum(present < ends[1]), sum(present > ends[2]))
    if (count > 0.9 * length(present)) {
      note_column(
        covariate, "new_range",
        sprintf("lay mostly between %g and %g", covariate$typical[1], covariate$typical[2]),
        " when ", made(covariate), ", but ", with_commas(count), " of its ",
        with_commas(length(present)), " values now lie to one side. Check its unit."
      )
    }
  }
  if (spans) .difftime(values, "days") else values
}

check_two_codes <- function(present, covariate) {
  codes <- parse_numbers(covariate$levels)
  new <- present[!present %in% codes]
  if (!length(new)) return(invisible())
  replaced <- !all(codes %in% present) || length(new) > length(present) / 2
  if (replaced && (length(present) >= few_rows || any(present != present[1]))) {
    refuse_coding(covariate, new)
  }
  note_column(
    covariate, "new_values", "had only the values ", listing(covariate$levels),
    " when ", made(covariate), ", but now has ", listing(as_labels(sort(unique(new)))), " in ",
    counted(length(new), "row"),
    ". They were split as numbers; if they mean 'unknown', make them missing."
  )
}

# Unlike Python, R cannot tell UTC from no zone, so it takes every such time as an instant.
conform_dates <- function(x, covariate) {
  values <- as_seconds(x)
  own <- zone_of(x)
  if (identical(covariate$unit, "day")) {
    are_days <- is.null(own) && are_midnights(values)
    clock <- if (are_days) values else on_the_clock(values, covariate$zone %||% own)
    return(midnight(clock, covariate$zone))
  }
  if (identical(covariate$unit, "time") && is.null(covariate$zone) && !is.null(own)) {
    note_column(
      covariate, "zone_assumed", "had no time zone, or UTC, when ", made(covariate),
      ", so its times in ", own, " were moved to UTC. If ", made(covariate),
      " on local times, remove the zone."
    )
  }
  values
}

conform_levels <- function(x, covariate, held) {
  levels <- covariate$levels
  written <- as_labels(x)
  if (!is.null(attr(x, "codes")) && !any(written %in% levels)) { # grown on the bare codes
    written <- as_labels(attr(x, "codes")[x])
  }
  labels <- respell(written, levels)
  changed <- which(labels != spell_out(written) & labels != written)
  worded <- held %in% c("text", "categories")
  if (length(changed) && worded && !identical(levels, boolean_levels)) {
    note_column(
      covariate, "respelled", "spells some levels otherwise than the ", model_of(covariate),
      " does, in ", counted(length(changed), "row"), ": ", listing(unique(written[changed])),
      " matched ", listing(labels[changed][!duplicated(written[changed])]), "."
    )
  }
  present <- labels[!is.na(labels)]
  known <- present %in% levels
  if (all(known)) return(labels)
  plausible <- any(known) || worded || held == "numbers" && !all(is.na(parse_numbers(levels)))
  if (!plausible || covariate$kind == "boolean") return(NULL)
  if (is_recoded(present, levels, isTRUE(covariate$may_be_new))) {
    refuse_coding(covariate, present[!known])
  }
  labels
}

# Nothing matches, or codes such as 0, 1, 2 have become 1, 2, 3. Only sites may all be new.
is_recoded <- function(present, levels, may_be_new) {
  distinct <- unique(present)
  is_many <- length(distinct) > 1 || length(present) >= few_rows
  if (!any(distinct %in% levels)) return(is_many && !may_be_new)
  numbers <- lapply(list(distinct, levels), parse_numbers)
  length(distinct) == length(levels) && !anyNA(unlist(numbers)) &&
    length(unique(sort(numbers[[1]]) - sort(numbers[[2]]))) == 1
}

# Undo what a trip through a file does: "007" read as 7, F as f, and true as TRUE or 1.
respell <- function(labels, levels) {
  strange <- setdiff(labels, c(levels, NA))
  only <- function(keys, among) match(keys, among, incomparables = c(NA, among[duplicated(among)]))
  if (identical(levels, boolean_levels)) {
    found <- truth[folded(strange)] + 1
  } else {
    # Beside 250.0, the code 250.00 is another code; and long codes differ beyond a double's digits.
    numbers <- parse_numbers(levels)
    by_number <- only(parse_numbers(strange), ifelse(abs(numbers) < 2^53, numbers, NA))
    by_number[levels[by_number] %in% labels] <- NA
    found <- only(folded(strange), folded(levels))
    found[is.na(found)] <- by_number[is.na(found)]
  }
  matched <- levels[found][match(labels, strange)]
  ifelse(is.na(matched), labels, matched)
}

# Conformed values in the type that a party keeps. A level that the tree never saw becomes NA.
stored <- function(values, covariate) {
  if (identical(covariate$unit, "duration")) return(.difftime(as.double(values), "days"))
  switch(covariate$kind,
    numeric = as.double(values),
    date = .POSIXct(as.double(values), r_zone(covariate$zone)),
    boolean = values == "true",
    coded(match(values, covariate$levels), covariate$levels, covariate$kind == "ordered")
  )
}
