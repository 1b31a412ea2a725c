library(testthat)
library(utree)

test_check("utree")
