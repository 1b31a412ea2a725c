# Users' columns: finding them and typing them.
# A covariate is list(name, kind, levels, unit, zone, typical), as in the saved format.

truth <- c("0" = 0, "1" = 1, "0.0" = 0, "1.0" = 1, false = 0, true = 1, no = 0, yes = 1)
boolean_levels <- c("false", "true")

check_frame <- function(data, argument = "data") {
  must_be(is.data.frame(data), data, argument, "a data frame", " Use as.data.frame().")
  names <- as_utf8(names(data))
  if (anyDuplicated(names)) {
    refuse(
      "the data has duplicate column names: ", listing(unique(names[duplicated(names)])),
      ". Rename or remove the copies, so that each name means one column."
    )
  }
  frame_of(as.list(data), names, nrow(data))
}

# Letter case and outer spaces matter only if they must.
column_position <- function(data, name, role) {
  if (name %in% names(data)) return(match(name, names(data)))
  alike <- which(folded(names(data)) == folded(name))
  if (length(alike) == 1) return(alike)
  subject <- paste(role, "column", quoted(name))
  if (length(alike)) {
    refuse(subject, " could be ", listing(names(data)[alike]), ". Spell it exactly.")
  }
  refuse(subject, " is not in the data. ", suggestion(name, names(data)))
}

column_of <- function(data, name, role) {
  plain_column(data[[column_position(data, name, role)]], name)
}

content <- function(x) {
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (!is.atomic(x) || NCOL(x) != 1 || is.complex(x) || is.raw(x)) return("another type")
  if (all(is.na(x))) return("nothing")
  if (is.factor(x)) return("categories")
  if (inherits(x, c("Date", "POSIXt"))) return("dates")
  switch(typeof(x), logical = "true/false values", character = "text", "numbers")
}

parse_numbers <- function(text) suppressWarnings(as.double(text))

# Values as level text, the same for 2L, 2 and "2".
as_labels <- function(x) {
  if (is.logical(x)) return(boolean_levels[x + 1])
  if (is.factor(x)) return(as_utf8(levels(x))[as.integer(x)])
  if (is.character(x) || is.object(x) && !is.numeric(x)) return(as_utf8(as.character(x)))
  x <- as_numbers(x)
  values <- unique(x[!is.na(x)])
  form <- c("%.15g", "%.0f")[(values == round(values)) + 1]
  tolower(sprintf(form, values + 0))[match(x, values)]
}

# factor() spells 100000 as "1e+05"; the saved format spells whole numbers out.
spell_out <- function(labels) {
  short <- grep("^-?[1-9]([.][0-9]+)?e[+][0-9]{2}$", labels)
  labels[short] <- as_labels(as.double(labels[short]))
  labels
}

has_levels <- function(covariate) !covariate$kind %in% c("numeric", "date")

# A column as double, difftime, POSIXct, logical, factor or ordered.
# `rows` are its rows in the user's table.
typed <- function(x, name, rows = seq_along(x)) {
  held <- content(x)
  if (held == "another type") {
    refuse(
      "column ", quoted(name), " holds values of an unsupported type (", class(x)[1],
      "). Convert it to numbers, dates, text or a factor."
    )
  }
  if (held == "nothing") return(rep(NA_real_, length(x)))
  if (inherits(x, "difftime")) return(.difftime(as_numbers(x), "days"))
  if (held == "numbers") return(as_numbers(x))
  if (held == "dates") return(.POSIXct(as_seconds(x), r_zone(zone_of(x))))
  if (held == "true/false values") return(as.vector(x))
  labels <- as_labels(x)
  if (held == "text") refuse_numbers_in_text(labels, name, rows)
  levels <- if (is.factor(x)) as_utf8(levels(x)) else sort(unique(labels), method = "radix")
  levels <- levels[!is.na(levels) & (is.ordered(x) | levels %in% labels)]
  if (length(levels) > limits$levels) {
    refuse(
      "column ", quoted(name), " has ", with_commas(length(levels)), " levels, and the limit is ",
      with_commas(limits$levels), ". Group its levels, or leave it out if it is an identifier."
    )
  }
  coded(match(labels, levels), levels, is.ordered(x))
}

coded <- function(codes, levels, ordered) {
  structure(codes, levels = levels, class = c(if (ordered) "ordered", "factor"))
}

# A measurement with a few entries such as "<0.01" must not turn into a factor.
refuse_numbers_in_text <- function(labels, name, rows) {
  distinct <- unique(labels[!is.na(labels)])
  numbers <- parse_numbers(distinct)
  others <- distinct[is.na(numbers)]
  if (!length(others)) {
    measured <- length(distinct) > 12 || any(numbers != round(numbers))
    if (measured && !any(grepl("^0[0-9]", distinct))) {
      refuse(
        "column ", quoted(name), " holds numbers stored as text, such as ", quoted(distinct[1]),
        ". Convert it with as.numeric() or, if they are codes, with factor()."
      )
    }
    return(invisible())
  }
  censored <- grepl("^\\s*[<>\u2264\u2265]=?\\s*-?[0-9.,]+\\s*$", others, perl = TRUE)
  mostly <- mean(!is.na(numbers)) >= 0.8 || mean(!labels[!is.na(labels)] %in% others) >= 0.5
  if (mostly || any(censored) && !all(is.na(numbers))) {
    refuse(
      "column ", quoted(name), " is mostly numbers, but also has ", listing(others, 3),
      " (first in row ", rows[match(others[1], labels)], "). Replace such entries by numbers or ",
      "NA, leave the column out, or make it a factor()."
    )
  }
}

covariate_of <- function(x, name) {
  kind <- switch(class(x)[1],
    ordered = "ordered", factor = "unordered", logical = "boolean", POSIXct = "date", "numeric"
  )
  levels <- if (kind == "boolean") boolean_levels else levels(x) %||% character()
  unit <- zone <- typical <- NULL
  if (inherits(x, "difftime")) {
    unit <- "duration"
  } else if (kind == "numeric") {
    values <- unique(x[!is.na(x)])
    if (length(values) == 2 && all(is.finite(values) & values == round(values))) {
      levels <- as_labels(sort(values))
    } else {
      typical <- typical_range(x)
    }
  } else if (kind == "date") {
    zone <- zone_of(x)
    unit <- if (are_midnights(on_the_clock(as.double(x), zone))) "day" else "time"
  }
  list(name = name, kind = kind, levels = levels, unit = unit, zone = zone, typical = typical)
}

# The middle nine tenths, to four digits.
typical_range <- function(x) {
  x <- sort(x[is.finite(x)])
  n <- length(x)
  if (n < 100) return(NULL)
  read_exactly(sprintf("%.3e", pmin(pmax(x[c(n %/% 20 + 1, n - n %/% 20)], -1e100), 1e100)))
}

covariates_of <- function(frame) unname(Map(covariate_of, frame, names(frame)))
