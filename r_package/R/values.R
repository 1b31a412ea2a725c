# What a stored value means: single precision, durations, and the classes of haven and bit64.

microseconds_a_day <- 86400e6

# Durations are counted in days, to the microsecond.
as_numbers <- function(x) {
  if (!inherits(x, "difftime")) return(as_written(as.double(unclass(x))))
  seconds <- c(secs = 1, mins = 60, hours = 3600, days = 86400, weeks = 604800)[[attr(x, "units")]]
  round(as.double(unclass(x)) * seconds * 1e6) / microseconds_a_day
}

as_single <- function(x) readBin(writeBin(x, raw(), size = 4), "double", length(x), size = 4)

# Undo single precision: 1.2000000476837158 is the 1.2 that was stored.
as_written <- function(values) {
  at <- which(values != floor(values) & abs(values) >= 1e-12)
  at <- at[as_single(values[at]) == values[at]]
  x <- values[at]
  powers <- cumprod(c(1, rep(10, 22)))
  rounded <- function(digits) {
    power <- powers[pmax(digits - 1 - floor(log10(abs(x))), 0) + 1]
    round(x * power) / power
  }
  shortest <- x
  for (digits in 9:6) shortest <- ifelse(as_single(rounded(digits)) == x, rounded(digits), shortest)
  values[at] <- ifelse(rounded(10) == x, x, shortest) # so short a number was meant as it is
  values
}

# as.numeric() can be off by a unit in the last place, and the JSON parser is not.
read_exactly <- function(text) as.double(jsonlite::parse_json(paste0("[", toString(text), "]"))) + 0

# A column of haven or bit64 as base R's, whether or not those packages are loaded.
plain_column <- function(x, name) {
  if (inherits(x, "integer64")) return(from_integer64(x))
  if (inherits(x, c("haven_labelled", "labelled"))) from_labelled(x, name) else x
}

# Each double holds the bits of an integer.
from_integer64 <- function(x) {
  bytes <- writeBin(as.vector(unclass(x)), raw(), endian = "little")
  parts <- matrix(readBin(bytes, "integer", 4 * length(x), 2, FALSE, "little"), 4)
  negative <- parts[4, ] >= 2^15
  lacking <- parts[4, ] == 2^15 & colSums(parts[1:3, , drop = FALSE]) == 0
  exact <- paste(parts[1, ], parts[2, ], parts[3, ], parts[4, ])
  parts[, negative] <- 65535 - parts[, negative]
  values <- (colSums(parts * 65536^(0:3)) + negative) * (1 - 2 * negative)
  values[lacking] <- NA
  if (any(abs(values) >= 2^53, na.rm = TRUE)) attr(values, "exact") <- exact # for identifiers
  values
}

# Declared missing codes are missing, and codes that mostly have labels become a factor.
from_labelled <- function(x, name) {
  labels <- attr(x, "labels", exact = TRUE)
  if (is.null(labels) && !inherits(x, "haven_labelled")) return(x) # Hmisc's class of that name
  span <- attr(x, "na_range") %||% c(NA, NA)
  codes <- as.vector(unclass(x))
  codes[which(codes %in% attr(x, "na_values") | codes >= span[1] & codes <= span[2])] <- NA
  present <- sort(unique(codes), method = "radix")
  text <- names(labels)[match(present, labels)] %||% rep(NA_character_, length(present))
  bare <- is.na(text)
  if (all(bare)) return(codes)
  if (any(bare)) {
    announce(c(partly_labelled = paste0(
      "column ", quoted(name), " has labels for ", sum(!bare), " of its ", length(present),
      " values (", listing(text[!bare]), "), so it was read as ",
      if (mean(bare) < 0.5) "a factor in which each bare code is a level." else
        "it is stored. If a label means 'unknown', make that code NA."
    )))
  }
  if (mean(bare) >= 0.5) return(codes)
  text[bare] <- as_labels(present[bare])
  shared <- text %in% text[duplicated(text)]
  text[shared] <- paste0(text[shared], " (", as_labels(present[shared]), ")")
  structure(coded(match(codes, present), as_utf8(text), FALSE), codes = present)
}
