"""What R can put in a data frame, and beside one."""

from datetime import datetime, timedelta

import pandas as pd
import pytest
from file_samples import read_noting, run_r, values

from utree_py.datafiles.reader import read_table
from utree_py.errors import InputError

pytestmark = pytest.mark.r

SCRIPT = r"""
frame <- function(name, ..., n = 3) saveRDS(
  structure(list(...), class = "data.frame", row.names = c(NA, -n)), paste0(name, ".rds"))
frame("down", id = 6:1, n = 6L)
frame("sequences", down = 3:1, real = as.numeric(1:-1), big = 3e9:(3e9 - 2),
      sorted = sort(c(3, 1, 2)), spelt = as.character(3:1))
frame("huge", id = 1:5e8, n = 500000000L)
frame("wide", m = structure(1:30001, dim = c(1L, 30001L)), n = 1L)

cohort <- data.frame(x = 6:1, y = c(0, 1, 0, 1, 1, 0))
fit <- glm(y ~ x, binomial, cohort)
compiled <- compiler::cmpfun(function(a, ...) { f <- function(b = a) b + a; switch(a, u = f(), 2) })
lazy <- (function(unforced, ...) environment())(stop(), 1, 2)
setClass("Box", representation(x = "numeric"))
others <- list(as.raw(1:5), 1i, sum, `if`, .BaseNamespaceEnv, asNamespace("stats"), emptyenv(),
  as.environment("package:stats"), new("Box", x = 1), new("externalptr"), expression(a + b),
  getClass("numeric"), stats::lm, setRefClass("R", fields = list(a = "numeric"))$new(a = 1),
  reformulate(paste0("x", 1:1500)))
counter <- 1:2e9
for (i in 1:1500) assign(paste0("v", i), i)
kept <- c("fit", "compiled", "lazy", "others", "counter", paste0("v", 1:1500), "cohort")
suppressWarnings({
  save(list = kept, file = "workspace.RData")
  save(list = setdiff(kept, "counter"), file = "version2.RData", version = 2)
  small <- list(as.raw(c(0, 10, 255)), compiled, lazy)
  save(small, cohort, file = "ascii.RData", ascii = TRUE)
  connection <- file("native.rds", "wb")
  serialize(list(small = small, cohort = cohort), connection, xdr = FALSE)
  close(connection)
})

hours <- as.difftime(c(6, 30, NA), units = "hours")
within <- function(unit) `units<-`(hours, unit)
frame("spans", secs = within("secs"), mins = within("mins"), hours = hours, days = within("days"),
  weeks = within("weeks"), hms = structure(within("secs"), class = c("hms", "difftime")),
  duration = structure(c(21600, 108000, NA), class = "Duration"),
  period = structure(c(0, 0, NA), year = 0, month = 0, day = c(0, 1, NA), hour = 6, minute = 0,
                     class = "Period"))

twice <- 1712417400 + c(0, 3600, NA)
zoned <- .POSIXct(twice, "Australia/Sydney")
frame("zones", ct = zoned, lt = as.POSIXlt(zoned), utc = .POSIXct(twice, "UTC"),
  gmt = as.POSIXlt(.POSIXct(twice, "GMT")), none = .POSIXct(twice),
  parsed = strptime(c("2024-04-06 15:30", "2024-04-06 16:30", NA), "%F %R"))
frame("odd_times", zone = .POSIXct(twice, "Nowhere/Land"), day = .Date(c(0, -Inf, NA)))

frame("padded", text = c("No ", "   ", "No"), f = factor(c("No ", "   ", "No")))
frame("matrices", p = cbind(Yes = 1:3, No = 4:6), half = cbind(a = 1:3, 4:6),
  y = structure(cbind(time = 5:7, status = 1), class = "Surv"),
  cube = array(1:12, c(3, 2, 2), list(NULL, c("a", "b"), c("u", "v"))))

bits <- as.raw(c(0, 32, 0, 0, 0, 0, 0, 1, 128, rep(0, 7), rep(255, 8)))
spss <- function(x, ...) structure(x, ..., class = c("haven_labelled_spss", "haven_labelled"))
frame("classes", long = structure(readBin(bits, 0, 3, endian = "big"), class = "integer64"),
  age = spss(c(54, 998, 999), na_range = 998:999, labels = c(Unknown = 999)),
  sex = spss(c("M ", "X ", "F "), na_values = "X", labels = c(Male = "M", Female = "F")))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    run_r(SCRIPT, folder)
    return folder


def columns(path):
    frame, notices = read_noting(path)
    assert notices == ""
    return {name: values(column) for name, column in frame.items()}


def test_compact_sequences_run_in_either_direction(folder):
    assert columns(folder / "down.rds") == {"id": [6, 5, 4, 3, 2, 1]}
    assert columns(folder / "sequences.rds") == {
        "down": [3, 2, 1],
        "real": [1, 0, -1],
        "big": [3e9, 3e9 - 1, 3e9 - 2],
        "sorted": [1, 2, 3],
        "spelt": ["3", "2", "1"],
    }


@pytest.mark.parametrize(
    ("name", "message"), [("huge", "500,000,000 values.*limit"), ("wide", "30,001 columns.*limit")]
)
def test_a_small_file_with_a_vast_table_is_refused(folder, name, message):
    with pytest.raises(InputError, match=message):
        read_table(folder / f"{name}.rds")


@pytest.mark.parametrize("name", ["workspace.RData", "version2.RData", "ascii.RData", "native.rds"])
def test_nothing_beside_the_data_frame_gets_in_its_way(folder, name):
    assert columns(folder / name) == {"x": [6, 5, 4, 3, 2, 1], "y": [0, 1, 0, 1, 1, 0]}


def test_a_duration_is_the_same_in_any_unit(folder):
    names = ["secs", "mins", "hours", "days", "weeks", "hms", "duration", "period"]
    expected = [timedelta(hours=6), timedelta(hours=30), None]
    assert columns(folder / "spans.rds") == dict.fromkeys(names, expected)


def test_a_named_zone_is_kept_through_the_hour_that_comes_twice(folder):
    frame = read_table(folder / "zones.rds")
    expected = [datetime(2024, 4, 6, 15, 30), datetime(2024, 4, 6, 16, 30), None]
    for name in ("ct", "lt"):
        assert str(frame[name].dt.tz) == "Australia/Sydney"
        assert values(frame[name].dt.tz_convert(None)) == expected
    for name in ("utc", "gmt", "none", "parsed"):
        assert values(frame[name]) == expected


def test_an_unknown_zone_and_an_infinite_date_are_announced(folder):
    frame, notices = read_noting(folder / "odd_times.rds")
    assert frame["zone"][0] == pd.Timestamp("2024-04-06 15:30Z")
    assert values(frame["day"]) == [datetime(1970, 1, 1), None, None]
    assert "'Nowhere/Land' is not known" in notices
    assert "first -inf in row 2" in notices


def test_padding_makes_no_level(folder):
    assert columns(folder / "padded.rds") == {name: ["No", None, "No"] for name in ("text", "f")}
    assert list(read_table(folder / "padded.rds")["f"].cat.categories) == ["No"]


def test_the_columns_of_a_matrix_keep_their_names(folder):
    assert {name: column[0] for name, column in columns(folder / "matrices.rds").items()} == {
        **{"p.Yes": 1, "p.No": 4, "half.a": 1, "half.2": 4, "y.time": 5, "y.status": 1},
        **{"cube.a.u": 1, "cube.b.u": 4, "cube.a.v": 7, "cube.b.v": 10},
    }


def test_long_integers_are_exact_and_declared_missing_codes_are_missing(folder):
    assert columns(folder / "classes.rds") == {
        "long": [2**53 + 1, None, -1],
        "age": [54, None, None],
        "sex": ["Male", None, "Female"],
    }
