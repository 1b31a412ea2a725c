# Short labels for the sides of a split that still differ from each other.

# Ever shorter. One level always stays, since a count alone is often the same on both sides.
side_forms <- function(tree, split, side) {
  forms <- function(mosts) vapply(mosts, function(most) side_text(tree, split, side, most), "")
  whole <- forms(c(most_levels_shown, 6, 4, 3, 2, 1))
  if (!is.null(split$cut)) return(whole[1])
  at <- match(split$variable, pluck(tree$covariates, "name"))
  levels <- tree$covariates[[at]]$levels
  short <- distinctive(levels)
  tree$covariates[[at]]$levels <- short
  split[c("left", "right")] <- lapply(split[c("left", "right")], function(x) {
    short[match(x, levels)]
  })
  unique(c(whole, forms(2), sub(", [.]{3} ([0-9]+) more[}]", " +\\1}", forms(1))))
}

# Each text cut down to the words at which it parts from the others. No two become alike.
distinctive <- function(texts) {
  long <- nchar(texts) > 16
  if (!any(long) || length(texts) < 2) return(texts)
  sorted <- sort(texts, method = "radix")
  forks <- unique(mapply(common_start, sorted[-1], sorted[-length(sorted)], USE.NAMES = FALSE))
  sizes <- unique(nchar(forks))
  short <- texts
  short[long] <- vapply(texts[long], USE.NAMES = FALSE, FUN.VALUE = "", function(text) {
    words_around(text, sizes[sizes <= nchar(text) & substring(text, 1, sizes) %in% forks] + 1)
  })
  ifelse(short %in% c(short[duplicated(short)], texts), texts, short)
}

common_start <- function(a, b) {
  ends <- seq_len(min(nchar(a), nchar(b)))
  substr(a, 1, sum(cumprod(utf8ToInt(a)[ends] == utf8ToInt(b)[ends])))
}

# The words at these places, each with the one before it if it is as short as a number.
words_around <- function(text, places) {
  starts <- gregexpr("[\\p{L}\\p{N}]{1,12}|\\S", text, perl = TRUE)[[1]]
  if (starts[1] < 0 || !length(places)) return(text)
  sizes <- attr(starts, "match.length")
  ends <- starts + sizes - 1
  last <- pmin(findInterval(places - 1, ends) + 1, length(ends))
  first <- pmax(1, last - (sizes[last] < 4))
  characters <- strsplit(text, "")[[1]]
  kept <- seq_along(characters) %in% unlist(Map(seq, starts[first], ends[last]))
  opens_gap <- !kept & c(TRUE, kept[-length(kept)])
  lone_space <- opens_gap & characters == " " & c(kept[-1], TRUE)
  characters[opens_gap & !lone_space] <- "..."
  paste(characters[kept | opens_gap], collapse = "")
}
