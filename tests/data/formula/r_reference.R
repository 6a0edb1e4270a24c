# Writes r_reference.json. Run from this directory: Rscript r_reference.R
# R is given one row per patient; the tests give one row per profile, with its count.
library(splines)
suppressMessages(library(rms))
set.seed(11)
make <- function(n, spread) data.frame(
  age = round(rnorm(n, 60, spread)), x = round(runif(n, 0.2, 4), 2),
  site = rep_len(c("a", "b", "c"), n), sex = rep_len(c("F", "F", "M", "M"), n),
  grade = rep_len(c(1, 2, 2, 5, 1), n), flag = rep_len(c(TRUE, FALSE, FALSE, TRUE, TRUE, FALSE, TRUE), n)
)
profiles <- make(36, 8)
target <- make(4, 8)
target$age[1:2] <- c(25, 99)
counts <- sample(1:4, 36, replace = TRUE)
patient <- rep(1:36, counts)
arms <- c(0, 1, 3)
trial <- cbind(profiles[patient, ], dose = sample(arms, length(patient), TRUE, c(.5, .3, .2)))
trial$y <- round(rnorm(nrow(trial)), 2)
under <- do.call(rbind, lapply(arms, function(a) cbind(target, dose = a)))
# Both are the treatment: rx where it is a bare term, dose inside a function.
trial$rx <- factor(trial$dose)
under$rx <- factor(under$dose)

predictions <- function(right) {
  fit <- lm(as.formula(paste("y ~", right)), trial)
  list(rank = fit$rank, values = unname(suppressWarnings(predict(fit, under))))
}
columns <- function(term) {
  frame <- model.frame(as.formula(paste("~", term)), trial)
  coding <- delete.response(terms(frame))
  new <- model.frame(coding, target, xlev = .getXlevels(coding, frame))
  unname(suppressWarnings(model.matrix(coding, new))[, -1, drop = FALSE])
}

models <- c(
  "rx", "rx + age + site", "rx * age", "rx * sex + site", "rx * (age + sex)", "rx:age", "rx:sex",
  "rx + rx:age", "rx + site:sex", "rx + site:age", "rx + site/age", "rx/x", "rx + site/sex/x",
  "rx + (site + sex)/x", "rx + x %in% site", "rx + x %in% (site + sex)", "0 + rx + site",
  "rx + age - 1", "-1 + age + rx:x", "0 + rx:sex", "rx + 0 + age + 1", "rx + (age + x + sex)^2",
  "rx + (age + x + sex)^3 - age:x", "rx * x - x", "rx * x - rx", "rx + age * x * sex",
  "rx + factor(grade) * x", "rx + flag * sex", "rx * ns(age, 2)", "rx + poly(x, 2):sex",
  "rx + poly(x, 2):poly(age, 2)", "rx + bs(age, df = 5)", "rx + (age > 60)",
  "rx + cut(age, c(0, 55, 65, Inf)) * x", "rx + I(dose * x) + x", "I(dose) * x", "I(dose == 0) + x",
  "I(dose > 0) * sex", "poly(dose, 2) + age", "scale(dose):x", "log1p(dose) + ifelse(dose == 3, x, 0)",
  "rx + relevel(factor(site), \"b\"):x", "rx + ordered(grade)",
  "rx + interaction(site, sex)", "rx + interaction(sex, flag, x > 2, drop = TRUE)",
  "rx * rcs(age, 3)", "rx + cut(grade, c(0, 1, 2, 5), labels = c('a', 'b', 'a'))"
)
single_terms <- c(
  "log(x)", "log(x, 3)", "log(x, base = 2)", "log2(x)", "log10(x)", "log1p(x)", "exp(x)", "sqrt(x)",
  "abs(age - 60)", "floor(x)", "ceiling(x)", "round(x)", "I(age^2)", "I(-x^2)", "I(2^-x)",
  "I(x^2^0.5)", "I(age - x - 1)", "I(age / x / 2)", "I(1 + age * x %% 2)", "I(-age %/% 10)",
  "I(1e-2 * age + 5L)", "pmin(age, 65)", "pmax(age, 50, 20 * x)", "ifelse(sex == 'F', x, -x)",
  "ifelse(x > 2, 'high', 'low')", "I(!age > 60 & x < 3 | sex == 'M')", "I(flag == TRUE)",
  "I(x * flag)", "I(site != 'b')", "I(site %in% c('a', 'c'))", "I(grade %in% 2:5)",
  "as.numeric(age >= 60)", "as.integer(x)", "I(ordered(site) >= 'b')", "factor(grade)",
  "as.factor(grade)", "factor(grade, levels = c(5, 1, 2))", "relevel(factor(site), ref = 'c')",
  "factor(grade, labels = c('i', 'ii', 'v'))", "cut(age, c(-Inf, 55, 65, Inf))",
  "cut(grade, c(1, 2, 5), include.lowest = TRUE)", "cut(grade, c(0, 2, 6), right = FALSE)",
  "cut(grade, c(1, 2, 5), right = F, include.lowest = T)", "scale(age)", "scale(log(x))",
  "scale(age, scale = FALSE)", "scale(age, center = FALSE)", "scale(age, center = 60, scale = 10)",
  "poly(age)",
  "poly(age, 4)", "poly(x, degree = 3, raw = TRUE)", "ns(age)", "ns(age, 3)",
  "splines::ns(x, df = 5)", "ns(log(x), 2)", "ns(age, knots = c(65, 55))",
  "ns(age, 3, intercept = TRUE)", "ns(age, 3, Boundary.knots = c(50, 70))", "bs(age)",
  "bs(x, df = 6)", "bs(age, df = 3, degree = 1)", "bs(x, knots = 2, degree = 2)",
  "bs(x, 5, intercept = TRUE)", "bs(age, df = 5, Boundary.knots = c(20, 100))",
  "round(x, 1)", "round(age, -1)", "round(x / 7, digits = 2)", "signif(x, 2)", "signif(age * x, 1)",
  "trunc(2 - x)", "asinh(x - 2)", "asin(sqrt(x / 4))", "qlogis(x / 5)", "plogis(x)",
  "interaction(site, sex)", "factor(grade, labels = c('low', 'high', 'high'))",
  "factor(site, levels = c('c', 'a', 'b'), labels = c('u', 'v', 'u'))",
  "cut(age, seq(20, 100, by = 40))", "cut(age, c(0, 55, 65, 100), labels = FALSE)",
  "cut(x, 0:2 * 2, dig.lab = 2)", "rcs(age, c(50, 60, 70))", "rcs(age, 4)", "rcs(x)", "rms::rcs(x, 7)"
)
# R would learn these again from new patients, so they are compared on the trial's own.
learnt_terms <- c(
  "I(age - mean(age))", "I((x - mean(x)) / sd(x))", "I(age > median(age))",
  "I(x >= quantile(x, 0.3))", "pmin(x, quantile(x, probs = 0.9, na.rm = TRUE))",
  "I((age - min(age)) / (max(age) - min(age)))", "cut(age, 3)", "as.numeric(cut(age, 4))",
  "I(x > quantile(x, 0.5, names = FALSE))", "cut(x, 4, right = FALSE)",
  "cut(x, quantile(x), include.lowest = TRUE)", "cut(age, c(-Inf, median(age), Inf))",
  "cut(x, breaks = quantile(x, 0:3 / 3), include.lowest = TRUE, labels = FALSE)",
  "cut(age, c(0, quantile(age, c(0.25, 0.75)), 200))",
  "cut(x, quantile(x, seq(0, 1, length.out = 4)), include.lowest = TRUE)",
  "ns(age, knots = quantile(age, c(0.3, 0.6)))", "rcs(x, quantile(x, c(0.1, 0.5, 0.9)))"
)
on_profiles <- function(term) {
  unname(model.matrix(as.formula(paste("~", term)), trial)[!duplicated(patient), -1, drop = FALSE])
}
# Large and small samples, with heaps at either end, and few values.
samples <- list(
  large = round(rnorm(130), 3), small = round(rnorm(40), 3), few = rep(1:6, 5),
  low = c(rep(0, 30), round(runif(110), 3)), both = c(rep(0:1, 9), round(runif(60), 3))
)
knots <- function(x) lapply(3:7, function(k) suppressWarnings(rcspline.eval(x, nk = k, knots.only = TRUE)))
halves <- c(seq(5, 995, 10) / 1000, seq(5, 295, 10) / 100, -2.5, -0.15, 25, 35, 1250)
json <- function(x) jsonlite::toJSON(x, digits = I(12), auto_unbox = TRUE, dataframe = "columns")
entries <- function(x) paste0("{\n", paste0(sapply(names(x), json), ": ", x, collapse = ",\n"), "\n}")
writeLines(entries(list(
  source = json(R.version.string), profiles = json(profiles), target = json(target),
  patients = json(list(profile = patient - 1, arm = match(trial$dose, arms) - 1, y = trial$y)),
  learnt = entries(sapply(learnt_terms, function(t) json(on_profiles(t)))),
  knots = entries(sapply(samples, function(x) json(list(x = x, knots = knots(x))))),
  rounding = json(list(x = halves, round = lapply(-2:2, round, x = halves), signif = lapply(1:2, signif, x = halves))),
  predictions = entries(sapply(models, function(m) json(predictions(m)))),
  columns = entries(sapply(single_terms, function(t) json(suppressWarnings(columns(t)))))
)), "r_reference.json")
