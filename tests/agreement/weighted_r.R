# Weighted analyses of examples/trial.csv, with made-up weights and sampling units. Run from tests/.
suppressMessages({library(survey); library(nnet)})
data <- read.csv("../examples/trial.csv")
data$rx <- as.integer(data$rx == "Drug")
place <- seq_len(nrow(data)) - 1
data <- transform(data, w = 1.5 + place %% 7 + 4 * y * rx, psu = place %/% 13, arm = place %% 3)

by_survey <- function(ids) {
  design <- svydesign(ids, weights = ~w, data = data)
  fit <- svyglm(y ~ rx * x + sex, design, family = quasibinomial, epsilon = 1e-14)
  rows <- model.matrix(fit)
  moves <- (rows * (data$y - fitted(fit))) %*% solve(crossprod(rows * data$w * fitted(fit) * (1 - fitted(fit)), rows))
  stopifnot(all.equal(unname(vcov(svytotal(moves, design))), unname(vcov(fit)), tolerance = 1e-6))
  parts <- lapply(0:1, function(given) {
    x <- model.matrix(~ rx * x + sex, transform(data, rx = given))
    m <- plogis(drop(x %*% coef(fit)))
    slope <- colSums(x * data$w * m * (1 - m)) / sum(data$w)
    risk <- weighted.mean(m, data$w)
    list(risk, (m - risk) / sum(data$w) + drop(moves %*% slope))
  })
  total <- svytotal(~ a + b, update(design, a = parts[[1]][[2]], b = parts[[2]][[2]]))
  list(risk = sapply(parts, `[[`, 1), cov = unname(vcov(total)), coefficients = unname(coef(fit)))
}

chances <- fitted(multinom(arm ~ x + sex + y0, transform(data, y0 = x^2), reltol = 1e-16, trace = FALSE))
data$v <- 1 / chances[cbind(place + 1, data$arm + 1)]
fit <- glm(y ~ factor(arm) + x, quasibinomial, data, weights = v, epsilon = 1e-14)
three <- sapply(0:2, function(a) mean(predict(fit, transform(data, arm = a), type = "response")))

found <- list(
  source = paste(R.version.string, "with survey", packageVersion("survey"), "and nnet", packageVersion("nnet")),
  patients = by_survey(~1), units = by_survey(~psu), three_arms = three
)
jsonlite::write_json(found, "agreement/weighted_r.json", auto_unbox = TRUE, digits = NA, pretty = TRUE)
