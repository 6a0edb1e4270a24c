# Prints the seconds for each resample of a glm loop, then of a warm-started glm.fit loop.
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])
model <- as.formula(arguments[2])
n <- as.integer(arguments[3])
set.seed(1)
arms <- split(seq_len(nrow(data)), data$rx)
draw <- function() unlist(lapply(arms, sample, replace = TRUE), use.names = FALSE)

with_formula <- function() {
  resample <- data[draw(), ]
  fitted <- glm(model, binomial, resample)
  sapply(0:1, function(arm) mean(predict(fitted, transform(resample, rx = arm), type = "response")))
}

design <- model.matrix(model, data)
under <- lapply(0:1, function(arm) model.matrix(model, transform(data, rx = arm)))
logit <- binomial()
start <- glm.fit(design, data$y, family = logit)$coefficients
with_arrays <- function() {
  rows <- draw()
  beta <- glm.fit(design[rows, ], data$y[rows], start = start, family = logit)$coefficients
  sapply(under, function(matrix) mean(plogis(matrix %*% beta)[rows]))
}

for (loop in list(with_formula, with_arrays)) {
  loop()
  cat(min(replicate(3, system.time(for (i in seq_len(n)) loop())[["elapsed"]])) / n, "\n")
}
