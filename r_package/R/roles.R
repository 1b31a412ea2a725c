# Outcomes, treatments and probabilities as checked numbers, and the names in a formula.

# 0 and 1 from 0/1, true/false or yes/no, or from any pair when `positive` names the 1.
read_binary <- function(x, name, role, positive) {
  subject <- paste(role, "column", quoted(name))
  option <- c(outcome = "event", treatment = "treated")[[role]]
  if (content(x) == "another type") {
    refuse(subject, " holds ", class(x)[1], " objects. Recode it as 0 and 1.")
  }
  meaning <- function(text) {
    text <- folded(text)
    ifelse(text %in% names(truth), as.character(truth[text]), text)
  }
  codes <- attr(x, "codes") # a labelled column may be read by its codes as well
  by_code <- !is.null(codes) && all(meaning(positive %||% as_labels(codes)) %in% as_labels(codes))
  if (by_code && (!is.null(positive) || all(codes %in% 0:1))) x <- codes[x]
  labels <- as_labels(x)
  present <- sort(unique(labels), method = "radix")
  distinct <- unique(meaning(present))
  if (length(distinct) > 2) {
    refuse(
      subject, " must have two values, but has ", with_commas(length(distinct)), ": ",
      listing(present), ". Recode it as 0 and 1, or keep only the rows of the two values to ",
      "compare."
    )
  }
  if (is.null(positive) && !all(distinct %in% c("0", "1"))) {
    refuse(
      subject, " holds ", listing(present), ", and it is not certain which means ",
      if (role == "outcome") "the event" else "treatment", ". Name that value with ", option,
      "=, or recode the column as 0 and 1."
    )
  }
  if (!is.null(positive) && length(distinct) == 2 && !meaning(positive) %in% distinct) {
    refuse(
      option, "=", quoted(positive), " is not a value of ", subject, ", which holds ",
      listing(present), ". Name one of those."
    )
  }
  as.double(meaning(present) == meaning(positive %||% "1"))[match(labels, present)]
}

read_numbers <- function(x, subject, rows = seq_along(x)) {
  held <- content(x)
  if (NCOL(x) > 1) {
    refuse(subject, " has several numbers in each row. Take the column of the event.")
  }
  if (held %in% c("dates", "another type")) {
    refuse(subject, " must hold numbers, but has ", class(x)[1], ". Name another column.")
  }
  if (is.numeric(attr(x, "codes"))) x <- attr(x, "codes")[x]
  if (is.character(x) || is.factor(x)) {
    labels <- as_labels(x)
    x <- parse_numbers(labels)
    bad <- which(is.na(x) & !is.na(labels))
    if (length(bad)) {
      refuse(
        subject, " must hold numbers, but has ", quoted(labels[bad[1]]), " (row ", rows[bad[1]],
        "). Replace such entries by numbers."
      )
    }
  }
  x <- as_numbers(x)
  for (i in which(abs(x) > 1e50)) {
    refuse(
      subject, sprintf(" must be finite, but is %g in row %d", x[i], rows[i]),
      ". Replace such entries, or make them NA."
    )
  }
  x
}

# Any numbers, unless they must be probabilities. Those shed a rounding error at either end.
read_score <- function(x, subject, rows = seq_along(x), is_risk = TRUE) {
  x <- read_numbers(x, subject, rows)
  below <- any(x < -1e-4, na.rm = TRUE)
  if (!below && !any(x > 1 + 1e-4, na.rm = TRUE)) return(pmin(pmax(x, 0), 1))
  if (!is_risk) return(x)
  worst <- if (below) which.min(x) else which.max(x)
  remedy <- if (all(x %in% c(0:30, NA))) {
    "If it holds points or ranks, convert them to risks, or use a metric with a threshold."
  } else if (below) {
    "If it holds log odds, apply plogis()."
  } else if (x[worst] <= 100) {
    "If it holds percentages, divide by 100."
  } else {
    "Convert it to probabilities, and any codes for 'unknown' to NA."
  }
  refuse(
    subject, " must lie between 0 and 1, but reaches ", as_labels(x[worst]), " (row ", rows[worst],
    "). ", remedy
  )
}

# Nuisance predictions from a column name, one number, or one value for each row.
read_supplied <- function(data, given, role, rows) {
  if (is.null(given)) return(NULL)
  subject <- role
  if (is_text(given)) {
    subject <- paste(role, "column", quoted(given))
    given <- column_of(data, given, role)
  } else if (!is.atomic(given) || !length(given) %in% c(1, nrow(data))) {
    refuse(
      role, " has ", counted(length(given), "value"), ", but the data has ",
      counted(nrow(data), "row"), ". Give a column name, one number, or one value for each row."
    )
  }
  values <- read_score(rep(given, length.out = nrow(data))[rows], subject, rows)
  if (anyNA(values)) {
    row <- rows[is.na(values)][1]
    refuse(subject, " is missing in row ", row, ". Supply a value for every row.")
  }
  values
}

# The right side of a formula as list(named, dot, without). Nothing in it is evaluated.
formula_columns <- function(side) {
  found <- list(named = character(), dot = FALSE, without = character())
  pending <- list(list(side, TRUE))
  while (length(pending)) {
    term <- pending[[1]][[1]]
    added <- pending[[1]][[2]]
    pending <- pending[-1]
    if (identical(term, quote(.)) && added) {
      found$dot <- TRUE
    } else if (is.name(term)) {
      key <- if (added) "named" else "without"
      found[[key]] <- union(found[[key]], as_utf8(as.character(term)))
    } else if (is.call(term) && deparse(term[[1]])[1] %in% c("+", "-", "(")) {
      parts <- as.list(term)[-1]
      negated <- identical(term[[1]], quote(`-`)) & seq_along(parts) == length(parts)
      pending <- c(Map(list, parts, xor(added, negated)), pending)
    } else if (!is.numeric(term)) {
      refuse_term(term)
    }
  }
  found$named <- setdiff(found$named, found$without)
  found
}

refuse_term <- function(term) {
  refuse(
    "the formula may only add and subtract column names, but has ", quoted(deparse(term)[1]),
    ". Add that to the data as a column, so that a saved tree can find it; the tree finds ",
    "interactions by itself."
  )
}

# Columns given as names or as a one-sided formula.
selection_of <- function(value, argument) {
  if (inherits(value, "formula") && length(value) == 2) return(formula_columns(value[[2]]))
  if (!is.character(value) || anyNA(value)) {
    refuse(argument, " must be column names or a formula such as ~ age + sex.")
  }
  list(named = unique(as_utf8(unname(value))), dot = FALSE, without = character())
}

# The arguments that say which column does what, each with its check.
role_checks <- function() {
  level <- function(value, name) {
    if (!is.atomic(value) || length(value) != 1 || is.na(value)) {
      refuse(name, " must be one value of its column, but is ", described(value), ".")
    }
    as_labels(value)
  }
  list(
    outcome = check_name, score = check_name, treatment = check_name, event = level,
    treated = level, confounders = selection_of, clip = check_fraction, drop_missing = check_flag,
    inclusive = check_flag
  )
}

# The argument without which each of these has no effect.
role_needs <- c(
  confounders = "treatment", treated = "treatment", propensity = "treatment",
  untreated_risk = "treatment", clip = "treatment"
)

# Named arguments in their normal form. Those not given are NULL, so that $ never matches a part.
roles_of <- function(given) {
  checks <- role_checks()
  roles <- list(drop_missing = FALSE, inclusive = FALSE)
  for (name in union(names(given), c(names(checks), names(role_needs)))) {
    value <- given[[name]] %||% roles[[name]]
    if (!is.null(value) && name %in% names(checks)) value <- checks[[name]](value, name)
    roles[name] <- list(value)
  }
  for (name in names(role_needs)) {
    needed <- role_needs[[name]]
    if (is.null(roles[[needed]]) && !is.null(roles[[name]])) {
      refuse(
        name, " has no effect without a ", needed, ". Name the ", needed, " column with ", needed,
        "=, or leave ", name, " out."
      )
    }
  }
  roles
}

# An argument that is given as values becomes a column, unless the data has that very column.
with_values <- function(data, given, role) {
  if (is.character(given) || NROW(given) < 2) return(list(data = data, name = given))
  if (NROW(given) != nrow(data)) {
    refuse(
      role, " has ", counted(NROW(given), "value"), ", but the data has ",
      counted(nrow(data), "row"), ". Give a column name, or one value for each row."
    )
  }
  name <- names(data)[vapply(data, identical, NA, unname(given))][1]
  if (is.na(name)) {
    name <- role
    while (name %in% folded(names(data))) name <- paste0(name, "_")
    data[[name]] <- given
  }
  list(data = data, name = name)
}
