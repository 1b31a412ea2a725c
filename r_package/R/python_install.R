# Installing the Python package, and finding it.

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
  run(python_in(path), "pip", "install", "--upgrade", paste0(source, "[documents,link]"))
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
