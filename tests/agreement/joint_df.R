# clubSandwich's HTZ degrees of freedom for the test that all arms have one marginal risk, on the
# linearised model of cluster_df.R. test_joint_df.py writes the data to standard input.
suppressMessages(library(clubSandwich))
all <- read.csv(file("stdin"))

df_of <- function(data, formula) {
  data <- transform(data[order(data$home), ], rx = factor(rx))
  fit <- glm(as.formula(formula), binomial, data, control = list(epsilon = 1e-14))
  slopes <- sapply(levels(data$rx), function(arm) {
    data$rx[] <- arm
    x <- model.matrix(as.formula(formula), data)
    colMeans(x * drop(dlogis(x %*% coef(fit))))
  })
  root <- sqrt(fitted(fit) * (1 - fitted(fit)))
  whitened <- model.matrix(fit) * root
  linear <- lm(I((data$y - fitted(fit)) / root) ~ 0 + whitened)
  htz <- function(...) {
    robust <- vcovCR(linear, data$home, ...)
    Wald_test(linear, t(slopes[, -1] - slopes[, 1]), robust, test = "HTZ")$df_denom
  }
  exchangeable <- lapply(table(data$home), function(n) 0.8 * diag(n) + 0.2)
  list(
    HC1 = htz(type = "CR1"), HC2 = htz(type = "CR2"), HC3 = htz(type = "CR3"),
    correlated = htz(type = "CR3", target = exchangeable, inverse_var = FALSE)
  )
}

formulas <- setNames(nm = c("y ~ rx", "y ~ rx + x"))
found <- lapply(split(all, all$design), function(data) lapply(formulas, df_of, data = data))
found$source <- paste(R.version.string, "with clubSandwich", packageVersion("clubSandwich"))
jsonlite::write_json(found, "agreement/joint_df.json", auto_unbox = TRUE, digits = 10, pretty = TRUE)
