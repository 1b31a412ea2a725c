# Calling the Python package, in a process of its own. Only the review needs it.

python_protocol <- 2

# The reply to a request about these rows. Python's errors and warnings become conditions here.
call_python <- function(request, data, quiet = FALSE) {
  python <- find_python()
  folder <- tempfile("utree")
  dir.create(folder, mode = "0700")
  on.exit(unlink(folder, recursive = TRUE))
  saveRDS(data, file.path(folder, "data.rds"), compress = FALSE)
  json <- json_text(c(list(protocol = python_protocol), request))
  writeBin(charToRaw(json), file.path(folder, "request.json"))
  output <- run_python(python, c("-m", "utree_py.cli.for_r", folder))
  path <- file.path(folder, "reply.json")
  if (!file.exists(path)) {
    text <- paste(c("Python failed:", utils::tail(output, 20)), collapse = "\n")
    stop(errorCondition(text, code = "python_failed", class = "utree_python_error"))
  }
  reply <- jsonlite::read_json(path)
  if (reply$protocol != python_protocol) {
    refuse(
      "the Python package at ", quoted(python), " is of another release than this R package. ",
      "Install both from the same source.",
      code = "python_version"
    )
  }
  if (!quiet) announce(pluck(reply$warnings, "text"), pluck(reply$warnings, "code"))
  if (!is.null(reply$error)) refuse(reply$error$text, code = reply$error$code)
  reply$result
}

find_python <- function() {
  chosen <- getOption("utree.python", Sys.getenv("UTREE_PYTHON"))
  tried <- if (nzchar(chosen)) path.expand(chosen) else unname(Sys.which(c("python3", "python")))
  for (python in tried[nzchar(tried)]) {
    if (is.null(attr(run_python(python, c("-c", "import utree_py")), "status"))) return(python)
  }
  refuse(
    "the review needs the Python package utree-py, which ",
    if (nzchar(chosen)) paste(quoted(chosen), "does not have") else "was not found",
    ". With Python 3.11 or newer, run `pip install \".[documents]\"` in a clone of utree. If that ",
    "Python is not the first on the PATH, name it with options(utree.python = \"/path/to/python\")",
    ". utree() itself needs no Python.",
    code = "no_python"
  )
}

# R puts the system's libraries first, where a Python of another build would find the wrong ones.
run_python <- function(python, arguments) {
  before <- Sys.getenv("LD_LIBRARY_PATH", NA)
  if (!is.na(before)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
    paths <- strsplit(before, ":", fixed = TRUE)[[1]]
    Sys.setenv(LD_LIBRARY_PATH = paste(paths[!grepl("^(/usr)?/lib", paths)], collapse = ":"))
  }
  tryCatch(
    suppressWarnings(system2(python, shQuote(arguments), stdout = TRUE, stderr = TRUE)),
    error = function(error) structure(conditionMessage(error), status = 127L)
  )
}

table_from_python <- function(columns) {
  values <- lapply(columns, function(column) {
    as.vector(vapply(column$values, `%||%`, "", NA_character_), column$type)
  })
  frame_of(values, pluck(columns, "name"), length(values[[1]]))
}
