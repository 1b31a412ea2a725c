grown <- two_level_tree()
text <- to_json(grown$tree)

read_text <- function(text) {
  path <- tempfile()
  on.exit(unlink(path))
  writeBin(if (is.raw(text)) text else charToRaw(text), path)
  read_utree(path)
}

test_that("a saved tree loses nothing but its rows", {
  loaded <- read_text(text)
  expect_identical(loaded$node, grown$tree$node)
  expect_identical(loaded$info, grown$tree$info)
  expect_identical(nrow(loaded$data), 0L)
  expect_identical(predict(loaded, grown$data), predict(grown$tree))
  expect_refusal(predict(loaded), "Pass newdata")
  expect_identical(read_text(c(as.raw(c(0xef, 0xbb, 0xbf)), charToRaw(text))), loaded)
  expect_identical(read_text(iconv(text, "UTF-8", "UTF-16", toRaw = TRUE)[[1]]), loaded)
})

test_that("numbers read back exactly", {
  set.seed(1)
  x <- c(0.1 + 0.2, 5e-324, .Machine$double.xmax, 2^53, stats::rnorm(500) * 10^(-250:249))
  expect_identical(as.double(jsonlite::parse_json(json_text(as.list(x)))), x)
})

test_that("a damaged or newer file is refused with the place of the fault", {
  edit <- function(from, to) read_text(sub(from, to, text))
  expect_refusal(edit("\"format_version\": 2", "\"format_version\": 4"), "newer release")
  expect_refusal(edit("\"alpha\": 0.05", "\"alpha\": \"5\""), "at \\$.settings.alpha")
  expect_refusal(edit("\"min_leaf\"", "\"other\""), "min_leaf is missing")
  expect_refusal(edit("\\[2, 5\\]", "[1, 5]"), "node 2 is absent or out of order")
  expect_refusal(edit("\"n\": 400", "\"n\": 401"), "rows of node 2 are not those of its children")
  expect_refusal(edit("\"left\": \\[\"a\"", "\"left\": [\"b\""), "split at node 1 does not fit")
  expect_refusal(edit("\"risk\"", "\"ri\\\\u0000sk\""), "NUL")
  expect_refusal(read_text(substr(text, 1, 500)), "not valid JSON")
  expect_refusal(read_text(raw()), "damaged")
  expect_refusal(read_text(as.raw(0:255)), "not UTF-8")
  expect_refusal(read_utree(tempfile()), "no such file")
})

test_that("size and nesting are limited", {
  expect_refusal(read_text(paste0(strrep("[", 1e5), strrep("]", 1e5))), "nested deeper")
  brackets_in_a_name <- sub("risk", paste0("\\\\\"", strrep("[", 99)), text)
  expect_s3_class(read_text(brackets_in_a_name), "utree")
  start <- "{\"format\": \"utree\", \"format_version\": 1, \"nodes\": ["
  expect_refusal(read_text(paste0(start, strrep("0,", 1e5), "0]}")), "limit of 100,000 nodes")
  path <- tempfile()
  on.exit(unlink(path))
  connection <- file(path, "wb")
  seek(connection, limits$saved_bytes, rw = "write")
  writeBin(as.raw(32), connection)
  close(connection)
  expect_refusal(read_utree(path), "limit of 100 MiB")
})

test_that("any changed value gives a usable tree or a refusal", {
  lines <- strsplit(to_json(nodeprune(grown$tree, 2)), "\n")[[1]]
  simple <- grep("^ *\"[a-z_0-9]+\": .*[^[{]$", lines)
  values <- c("null", "0", "-1", "2", "1e300", "1e999", "0.5", "true", "\"\"", "[]", "{}", "[null]")
  set.seed(2)
  outcomes <- replicate(as.integer(Sys.getenv("UTREE_FUZZ_RUNS", 200)), {
    k <- sample(simple, 1)
    lines[k] <- sub(": .*?(,?)$", paste0(": ", sample(values, 1), "\\1"), lines[k], perl = TRUE)
    tryCatch(
      {
        tree <- read_text(paste(lines, collapse = "\n"))
        printed(tree)
        predict(tree, grown$data[1:4, ])
        "tree"
      },
      utree_input_error = function(error) "refusal"
    )
  })
  expect_setequal(outcomes, c("tree", "refusal"))
})

test_that("a failed write leaves the earlier file, and nothing else", {
  folder <- tempfile()
  dir.create(folder)
  path <- write_utree(grown$tree, file.path(folder, "tree.json"))
  half_written <- function(scratch) {
    writeLines("{", scratch)
    stop("the disk is full")
  }
  expect_refusal(write_atomically(path, half_written), "earlier file is unchanged")
  expect_refusal(write_utree(1, path), "must come from utree")
  expect_identical(list.files(folder, all.files = TRUE, no.. = TRUE), "tree.json")
  expect_length(read_utree(path), 7)
  expect_refusal(write_utree(grown$tree, file.path(folder, "no", "tree.json")), "does not exist")
  expect_refusal(write_utree(grown$tree, folder), "it is a folder")
})
