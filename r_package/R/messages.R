# The error and the warning that users see, and checks of single arguments.

refuse <- function(..., code = "input") {
  stop(errorCondition(paste0(...), code = code, class = "utree_input_error"))
}

# Notices are texts named by their codes. Unlike the text, a code stays the same between releases.
notice <- function(code, texts) stats::setNames(as.character(texts), rep(code, length(texts)))

announce <- function(notices, codes = names(notices)) {
  for (i in which(!codes %in% c("subset", "frequency"))) { # those only record what was asked for
    warning(warningCondition(notices[[i]], code = codes[[i]], class = "utree_warning"))
  }
}

# Text marked as UTF-8, also when it was read under the C locale.
as_utf8 <- function(text) {
  unmarked <- !is.na(text) & Encoding(text) == "unknown" & validUTF8(text)
  if (any(unmarked) && !l10n_info()[["Latin-1"]]) Encoding(text[unmarked]) <- "UTF-8"
  enc2utf8(text)
}

unprintable <- "(?! )[\\p{C}\\p{Z}]"

# Control characters written out, so that a terminal does not obey them.
printable <- function(text, except = "") {
  for (i in grep(unprintable, text, perl = TRUE)) {
    codes <- utf8ToInt(as_utf8(text[i]))
    parts <- intToUtf8(codes, multiple = TRUE)
    form <- c("\\x%02x", "\\u%04x", "\\U%08x")[findInterval(codes, c(0, 2^8, 2^16))]
    escapes <- sprintf(form, codes)
    short <- match(codes, c(9, 10, 13))
    escapes[!is.na(short)] <- c("\\t", "\\n", "\\r")[short[!is.na(short)]]
    hidden <- grepl(unprintable, parts, perl = TRUE) & parts != except
    text[i] <- paste(ifelse(hidden, escapes, parts), collapse = "")
  }
  text
}

quoted <- function(text) {
  text <- printable(gsub("\\", "\\\\", text, fixed = TRUE))
  double <- grepl("'", text, fixed = TRUE) & !grepl("\"", text, fixed = TRUE)
  single <- paste0("'", gsub("'", "\\'", text, fixed = TRUE), "'")
  ifelse(double, paste0("\"", text, "\""), single)
}

with_commas <- function(count) {
  formatC(as.double(count), format = "f", digits = 0, big.mark = ",", decimal.mark = ".")
}

counted <- function(count, noun) {
  paste0(with_commas(count), " ", noun, if (count != 1) "s")
}

listing <- function(values, most = 6) {
  shown <- paste(quoted(utils::head(values, most)), collapse = ", ")
  if (length(values) <= most) shown else
    paste(shown, "and", with_commas(length(values) - most), "more")
}

folded <- function(text) tolower(trimws(text))

suggestion <- function(name, choices) {
  if (!length(choices)) return("The table has no columns.")
  distance <- utils::adist(folded(name), folded(choices))[1, ] / pmax(nchar(name), nchar(choices))
  if (isTRUE(min(distance) <= 0.5)) {
    return(paste0("Did you mean ", quoted(choices[which.min(distance)]), "?"))
  }
  paste0("Choose from ", listing(choices, 12), ".")
}

described <- function(value) {
  if (is.atomic(value) && length(value) <= 1) deparse(value, control = NULL) else
    paste("a", class(value)[1], "of length", length(value))
}

is_number <- function(x) is.numeric(x) && length(x) == 1 && is.finite(x)
is_text <- function(x) is.character(x) && length(x) == 1 && !is.na(x)
is_flag <- function(x) isTRUE(x) || isFALSE(x)

# The value, if it is `ok`. Otherwise the refusal says `what` it must be, and ends with `...`.
must_be <- function(ok, value, name, what, ...) {
  if (!ok) refuse(name, " must be ", what, ", but is ", described(value), ".", ...)
  value
}

check_whole <- function(value, name, low, high = .Machine$integer.max) {
  ok <- is_number(value) && value == round(value) && value >= low && value <= high
  what <- paste("a whole number from", with_commas(low), "to", with_commas(high))
  as.double(must_be(ok, value, name, what))
}

check_fraction <- function(value, name, closed = FALSE) {
  ok <- is_number(value) && (value > 0 && value < 1 || closed && value %in% 0:1)
  as.double(must_be(
    ok, value, name, "a number between 0 and 1",
    if (is_number(value) && value > 1 && value <= 100) " If it is a percentage, divide by 100."
  ))
}

check_choice <- function(value, name, choices) {
  must_be(
    is_text(value) && value %in% choices, value, name, paste("one of", toString(choices)),
    if (is_text(value)) paste0(" ", suggestion(value, choices))
  )
}

check_flag <- function(value, name) isTRUE(must_be(is_flag(value), value, name, "TRUE or FALSE"))

check_name <- function(value, name) {
  advice <- " Add the values to the data as a column, and pass its name."
  as_utf8(unname(must_be(is_text(value), value, name, "a column name in quotes", advice)))
}
