released <- jsonlite::read_json(test_path("released.json"))

test_that("every released function keeps its arguments, defaults and positions", {
  now <- surface_now()
  for (name in names(released$surface)) {
    before <- released$surface[[name]]
    optional <- names(before)[before != ""]
    expect_identical(now[[name]][optional], before[optional], info = name)
    expect_true(all(names(now[[name]])[now[[name]] == ""] %in% names(before)), info = name)
    positional <- seq_len(match("...", names(before), length(before)))
    expect_identical(names(now[[name]])[positional], names(before)[positional], info = name)
  }
})

test_that("a seeded call gives the released tree", {
  expect_identical(trees_now()[names(released$trees)], lapply(released$trees, unlist))
})
