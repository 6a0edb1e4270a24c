# clubSandwich's Satterthwaite degrees of freedom for the marginal risk difference.
# To first order a logistic fit is a linear model of whitened rows, and the difference is a linear
# contrast of its coefficients. test_cluster_df.py writes the data to standard input.
suppressMessages(library(clubSandwich))
all <- read.csv(file("stdin"))
types <- c(HC1 = "CR1", HC2 = "CR2", HC3 = "CR3")

df_of <- function(data, formula) {
  fit <- glm(as.formula(formula), binomial, data, control = list(epsilon = 1e-14))
  slope <- function(arm) {
    x <- model.matrix(as.formula(formula), transform(data, rx = arm))
    colMeans(x * drop(dlogis(x %*% coef(fit))))
  }
  root <- sqrt(fitted(fit) * (1 - fitted(fit)))
  whitened <- model.matrix(fit) * root
  linear <- lm(I((data$y - fitted(fit)) / root) ~ 0 + whitened)
  contrast <- t(slope(1) - slope(0))
  lapply(types, function(type) {
    linear_contrast(linear, vcovCR(linear, data$home, type = type), contrast)$df
  })
}

formulas <- setNames(nm = c("y ~ rx", "y ~ rx + x"))
found <- lapply(split(all, all$design), function(data) lapply(formulas, df_of, data = data))
found$source <- paste(R.version.string, "with clubSandwich", packageVersion("clubSandwich"))
jsonlite::write_json(found, "agreement/cluster_df.json", auto_unbox = TRUE, digits = 10, pretty = TRUE)
