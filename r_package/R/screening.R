# Reasons to set a column aside when the covariates come from a dot.

identifier_name <- paste0(
  "(?i:(^|[\\W_])(id|mrn|uuid|ssn|key|index|subject|patient|record|encounter|no|number)$",
  "|^(u?subj|pat|patient|subject|record|row|case|person|p)id$|^id[\\W_])|[a-z](ID|Id)$"
)

# Narrower, since a count such as visit_number or charlson_index repeats too.
person_name <- paste0(
  "(?i:(^|[\\W_])(id|mrn|uuid|ssn)$|^(u?subj|pat|patient|subject|person|p)(id)?$|^id[\\W_]",
  "|^(pat|patient|subj|subject|person|nhs|record|case)[\\W_]?(no|nr|num|number|key|code)$)",
  "|[a-z](ID|Id)$"
)

# The number of different values in a column that is named as an identifier and repeats, or 0.
n_identified <- function(x, name) {
  held <- if (grepl(person_name, trimws(name), perl = TRUE)) content(x) else ""
  if (!held %in% c("numbers", "text", "categories")) return(0)
  x <- x[!is.na(x)]
  if (held == "numbers" && any(as_numbers(x) %% 1 > 0, na.rm = TRUE)) return(0)
  distinct <- length(unique(x))
  if (distinct > 20 && distinct <= 0.99 * length(x)) distinct else 0
}

repeat_notices <- function(data, rows) {
  named <- grep(person_name, trimws(names(data)), perl = TRUE)
  notice("repeated_identifier", unlist(lapply(names(data)[named], function(name) {
    x <- column_of(data, name, "")[rows]
    distinct <- n_identified(x, name)
    if (!distinct) return(NULL)
    paste0(
      "column ", quoted(name), " looks like an identifier, and repeats: ", with_commas(distinct),
      " values in ", with_commas(sum(!is.na(x))), " rows. Rows were taken to be independent, ",
      "which gives false findings if they share a patient or a site. If so, pass cluster=",
      quoted(name), "."
    )
  })))
}

reason_to_set_aside <- function(x, name, cohort) {
  held <- content(x)
  if (held == "nothing") return("it has no values")
  if (held == "another type") return("its values are not numbers, dates or text")
  named_as_id <- grepl(identifier_name, trimws(name), perl = TRUE)
  if (n_identified(x, name) || held == "numbers" && is_serial(as_numbers(x), named_as_id)) {
    return("it looks like an identifier")
  }
  if (held %in% c("text", "categories")) {
    labels <- as_labels(x)
    distinct <- unique(labels[!is.na(labels)])
    if (length(distinct) > max(20, sum(!is.na(labels)) / 2)) {
      if (held == "text" && !named_as_id && any(parse_numbers(distinct) %% 1 > 0, na.rm = TRUE)) {
        refuse_numbers_in_text(labels, name, cohort$rows)
      }
      return(paste(
        "it looks like an identifier or free text, with", with_commas(length(distinct)),
        "different values"
      ))
    }
  }
  NULL
}

# Whole numbers that are nearly all distinct, and named, ordered or packed like serial numbers.
is_serial <- function(x, named_as_id) {
  x <- x[is.finite(x)]
  distinct <- length(unique(x))
  if (distinct <= 20 || any(x != round(x))) return(FALSE)
  if (named_as_id) return(distinct > length(x) / 2)
  same_width <- min(x) >= 1e5 && diff(floor(log10(range(x)))) == 0
  distinct == length(x) && (!is.unsorted(x) || same_width || diff(range(x)) < 2 * distinct)
}

# By its values, or by being present or missing only after the event, like a date of death.
gives_away <- function(x, outcome) {
  telling <- function(y) {
    all(y == 1) && length(y) >= sum(outcome) / 2 && mean(outcome)^length(y) < 1e-6
  }
  anyNA(x) && (telling(outcome[is.na(x)]) || telling(outcome[!is.na(x)])) || repeats(x, outcome)
}

# Whether a column with few values determines a 0/1 column.
repeats <- function(x, flags) {
  values <- unique(x)
  length(values) >= 2 && length(values) <= min(10, length(x) %/% 10) &&
    all(tapply(flags, match(x, values), mean) %in% 0:1)
}
