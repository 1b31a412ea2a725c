# Calling the Python package, in a process of its own. Only reviews and repairs need it.

python_protocol <- 3

# The reply to a request about these rows, or a `saved` result, or both. Python's errors and
# warnings become conditions here.
call_python <- function(request, data = NULL, saved = NULL, quiet = FALSE) {
  python <- find_python()
  folder <- tempfile("utree")
  dir.create(folder, mode = "0700")
  on.exit(unlink(folder, recursive = TRUE))
  if (!is.null(data)) saveRDS(data, file.path(folder, "data.rds"), compress = FALSE)
  if (!is.null(saved)) writeBin(charToRaw(saved), file.path(folder, "saved.json"))
  json <- json_text(c(list(protocol = python_protocol), request))
  writeBin(charToRaw(json), file.path(folder, "request.json"))
  output <- run_python(python, c("-m", "utree_py.cli.for_r", folder))
  path <- file.path(folder, "reply.json")
  if (!file.exists(path)) python_failed(output)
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
  pixels <- file.path(folder, "pixels")
  if (file.exists(pixels)) reply$result$pixels <- readBin(pixels, "raw", file.size(pixels))
  reply$result
}

# A report or a figure of a review or a repair. A review from an earlier release is run again.
ask_about <- function(x, request) {
  if (!is.null(attr(x, "request"))) {
    return(call_python(c(attr(x, "request"), request), attr(x, "data"), quiet = TRUE))
  }
  call_python(c(list(`function` = "open"), request), saved = saved_text_of(x), quiet = TRUE)
}

saved_text_of <- function(x) {
  if (!is.null(attr(x, "request"))) return(ask_about(x, list())$saved)
  attr(x, "saved") %||%
    refuse("this repair was opened by an earlier release. Open its file again with read_utree().")
}

#' Install the Python side
#'
#' [utree_review()], [utree_evaluate()] and [utree_repair()] run the Python package utree-py. This
#' installs it, with pip, into a virtual environment of its own, where they then find it. Nothing is
#' ever installed unless you call this.
#'
#' @param source A clone of utree's repository, or a wheel built from it, of the same release as
#'   this package.
#' @param python A Python of version 3.11 or newer. By default the first on the PATH.
#' @param path The folder of the environment. With another than the default, name its Python with
#'   `options(utree.python = )`. To uninstall, delete it.
#' @return The environment's Python, invisibly.
#' @examples
#' \dontrun{
#' utree_install_python("~/utree")
#' }
#' @export
utree_install_python <- function(source, python = NULL, path = NULL) {
  if (missing(source)) refuse("source is not given. Pass the folder of a clone of utree.")
  source <- check_path(source)
  is_project <- file.exists(file.path(source, "utree_py", "__init__.py"))
  if (!is_project && !(file.exists(source) && grepl("[.](whl|tar[.]gz)$", source))) {
    refuse("source ", quoted(source), " is no clone of utree, nor a wheel. Check the path.")
  }
  path <- check_path(path %||% own_environment())
  if (length(dir(path, all.files = TRUE, no.. = TRUE)) && !file.exists(python_in(path))) {
    refuse("path ", quoted(path), " holds other files. Choose a new or an empty folder.")
  }
  tried <- if (is.null(python)) on_the_path() else check_name(python, "python")
  python <- Find(function(x) succeeds(x, c("-c", "pass")), tried) %||% refuse(
    "no Python of version 3.11 or newer was found. Install one, and name it with python=.",
    code = "no_python"
  )
  run <- function(python, ...) {
    output <- run_python(python, c("-m", ...))
    if (!is.null(attr(output, "status"))) python_failed(output)
  }
  message("Installing utree-py in ", path, ". This takes a few minutes.")
  run(python, "venv", path)
  run(python_in(path), "pip", "install", "--upgrade", paste0(source, "[documents]"))
  invisible(python_in(path))
}

own_environment <- function() file.path(tools::R_user_dir("utree"), "python")

python_in <- function(path) {
  file.path(path, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

on_the_path <- function() Filter(nzchar, unname(Sys.which(c("python3", "python"))))

succeeds <- function(python, arguments) is.null(attr(run_python(python, arguments), "status"))

python_failed <- function(output) {
  text <- paste(c("Python failed:", utils::tail(output, 20)), collapse = "\n")
  stop(errorCondition(text, code = "python_failed", class = "utree_python_error"))
}

find_python <- function() {
  chosen <- getOption("utree.python", Sys.getenv("UTREE_PYTHON"))
  tried <- if (nzchar(chosen)) path.expand(chosen) else
    c(Filter(file.exists, python_in(own_environment())), on_the_path())
  Find(function(python) succeeds(python, c("-c", "import utree_py")), tried) %||% refuse(
    "this needs the Python package utree-py, which ",
    if (nzchar(chosen)) paste(quoted(chosen), "does not have") else "was not found",
    ". Run utree_install_python() on a clone of utree, or name a Python that has it with ",
    "options(utree.python = \"/path/to/python\"). utree() itself needs no Python.",
    code = "no_python"
  )
}

# R puts the system's libraries first, where a Python of another build would find the wrong ones.
# With -P, no file in the working folder can stand in for a module.
run_python <- function(python, arguments) {
  before <- Sys.getenv("LD_LIBRARY_PATH", NA)
  if (!is.na(before)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
    paths <- strsplit(before, ":", fixed = TRUE)[[1]]
    Sys.setenv(LD_LIBRARY_PATH = paste(paths[!grepl("^(/usr)?/lib", paths)], collapse = ":"))
  }
  tryCatch(
    suppressWarnings(system2(python, shQuote(c("-P", arguments)), stdout = TRUE, stderr = TRUE)),
    error = function(error) structure(conditionMessage(error), status = 127L)
  )
}

table_from_python <- function(columns) {
  values <- lapply(columns, function(column) {
    as.vector(vapply(column$values, `%||%`, "", NA_character_), column$type)
  })
  frame_of(values, pluck(columns, "name"), length(values[[1]]))
}
