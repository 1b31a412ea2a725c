# Dates as seconds since 1970 in UTC, their zones, and dates and durations in words.

as_seconds <- function(x) {
  seconds <- if (inherits(x, "Date")) 86400 * as.double(x) else as.double(as.POSIXct(x))
  fractional <- which(seconds != round(seconds))
  seconds[fractional] <- round(seconds[fractional] * 1e6) / 1e6
  seconds
}

# NULL for dates and for UTC, which is how R holds a time that has no zone.
zone_of <- function(x) {
  if (inherits(x, "Date")) return(NULL)
  zone <- c(attr(x, "tzone"), "")[1]
  if (zone == "") zone <- Sys.getenv("TZ")
  if (zone == "") zone <- suppressWarnings(Sys.timezone())
  if (grepl("^<[-+][0-9]{4}>", zone)) return(sub("^<(...)(..)>.*", "UTC\\1:\\2", zone))
  if (!zone %in% c("UTC", "GMT", "Etc/UTC", "Etc/GMT") && zone %in% OlsonNames()) zone
}

# The saved format's "UTC+05:30" is, in POSIX's spelling, "<+0530>-05:30".
r_zone <- function(zone) {
  if (!is_offset(zone %||% "")) return(zone %||% "UTC")
  offset <- substring(zone, 4)
  paste0("<", sub(":", "", offset), ">", chartr("+-", "-+", offset))
}

is_offset <- function(zone) grepl("^UTC[-+][0-9]{2}:[0-9]{2}$", zone)

# What the zone's clocks show at these instants, counted as if it were UTC.
on_the_clock <- function(seconds, zone) {
  if (is.null(zone)) return(seconds)
  time <- as.POSIXlt(.POSIXct(floor(seconds), r_zone(zone)))
  86400 * as.double(as.Date(time)) + 3600 * time$hour + 60 * time$min + time$sec + seconds %% 1
}

# The instants at which the days of these clock times begin in the zone.
midnight <- function(clock, zone) {
  days <- floor(clock / 86400)
  if (is.null(zone)) return(86400 * days)
  distinct <- unique(days)
  starts <- as.POSIXct(format(.Date(distinct)), r_zone(zone), format = "%Y-%m-%d")
  as.double(starts)[match(days, distinct)]
}

are_midnights <- function(clock) !any(clock %% 86400 > 0, na.rm = TRUE)

date_text <- function(seconds, zone, has_time) {
  clock <- on_the_clock(seconds, zone)
  time <- as.POSIXlt(.POSIXct(floor(clock), "UTC"))
  paste0(
    sprintf("%04d-%02d-%02d", time$year + 1900L, time$mon + 1L, time$mday),
    if (has_time || clock %% 86400 != 0) format(time, " %H:%M:%S"),
    if (clock %% 1 != 0) sprintf(".%06.0f", 1e6 * (clock %% 1)),
    sprintf(" %s", zone)
  )
}

duration_text <- function(days) {
  rest <- round(abs(days) * microseconds_a_day)
  parts <- character()
  sizes <- c(day = 86400e6, hour = 3600e6, minute = 60e6)
  for (unit in names(sizes)) {
    if (rest >= sizes[[unit]]) parts <- c(parts, counted(rest %/% sizes[[unit]], unit))
    rest <- rest %% sizes[[unit]]
  }
  if (rest || !length(parts)) {
    number <- sub("[.]?0*$", "", sprintf("%.6f", rest / 1e6))
    parts <- c(parts, paste0(number, " second", if (number != "1") "s"))
  }
  paste(c(if (days < 0) "minus", parts), collapse = " ")
}
