# Makes the R files beside it, from made-up values. Run in this folder: Rscript r_files.R
library(haven)
trial <- data.frame(
  up = 1:6,
  down = 6:1,
  x = c(1.5, NA, NaN, 4, 0, -2),
  sorted = sort(c(3, 1, 2, 6, 5, 4)),
  word = c("\u00e9", "", NA, "a b?", "b", iconv("\u00f6", "UTF-8", "latin1")),
  code = as.character(c(1L, NA, 3L, 100000L, 5L, 6L)),
  flag = c(TRUE, FALSE, NA, TRUE, TRUE, FALSE),
  arm = factor(c("z", "a", NA, "m", "z", "a"), levels = c("z", "m", "a")),
  grade = ordered(c(1, 2, 3, 1, 2, 3), labels = c("low", "mid", "high")),
  kept = addNA(factor(c("a", NA, "b", "a", "a", "b"))),
  day = as.Date("2020-01-01") + c(0:4, NA),
  moment = as.POSIXct("2020-01-01 10:00", tz = "UTC") + 0:5,
  span = as.difftime(c(1, 26, 3, NA, 5, 6), units = "hours")
)
trial$status <- labelled(c(1, 2, 1, 2, tagged_na("a"), 1), c(Alive = 1, Dead = 2))
trial$age <- labelled_spss(c(50, 60, 9, 70, 999, 80), na_values = 9, na_range = c(900, Inf))
trial$id <- bit64::as.integer64(c("9007199254740993", NA, 1, 2, 3, 4))
trial$visits <- as.list(1:6)
saveRDS(trial, "trial.rds")
saveRDS(trial, "trial_version2.rds", version = 2, compress = "xz")
saveRDS(trial, "trial_ascii.rds", ascii = TRUE, compress = "bzip2")

# What else a workspace holds. The data come last, so that any misstep over the rest shows.
twice <- compiler::cmpfun(function(x) for (i in x) print(c(i, i)))
formula <- y ~ rx + log(x)
store <- new.env()
store$self <- store
others <- list(as.raw(1:3), 1i, sum, quote(a), expression(1), asNamespace("stats"), new("externalptr"))
numbered <- paste0("v", 1:1100)
for (name in numbered) assign(name, 1)
save(list = c("twice", "formula", "store", "others", numbered, "trial"), file = "workspace.rda", compress = "xz")

saveRDS(structure(list(n = 1:2e9), class = "data.frame", row.names = c(NA, -2e9L)), "compact.rds")
