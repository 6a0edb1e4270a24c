# Makes up two trials and analyses them. Run from this directory: Rscript r_values.R
# Writes four_arms.csv, care_homes.csv, r_values.csv and r_coefficients.csv.
#
# Where each value comes from:
#   ge        Packages alone: emmeans averages the predictions and applies the delta method, with
#             the covariance of stats::vcov or sandwich::vcovHC.
#   sandwich  No package here has this estimator. Each unit's influence is found by numDeriv, as the
#             derivative of a weighted glm's risks in that unit's weight, and survey gives the
#             variance of their total. No formula for the influence is used.
#   ye        No package here has it. The formulas of docs/methods.md are written out below.
#   firth     brglm2 fits the model, and its predictions are averaged.
#   Contrasts of sandwich and ye come from survey::svycontrast, and the coefficients' errors with
#   clusters from clubSandwich.
# Before anything is written, these routes must reproduce what RobinCar2, stdReg2, beeca and brglm2
# gave for the colon trial in public_data_values.csv.
emmeans::emm_options(msg.interaction = FALSE)
stamp <- function(...) paste(sapply(c(...), function(p) paste(p, packageVersion(p))), collapse = " + ")

# A second fit starts at the solution, so that the weights kept by glm are those of the solution.
logistic <- function(formula, data) {
  control <- list(epsilon = 1e-14, maxit = 100)
  first <- glm(formula, binomial, data, control = control)
  glm(formula, binomial, data, start = coef(first), control = control)
}
under_each_arm <- function(data) lapply(levels(data$rx), function(arm) {
  data$rx[] <- arm
  data
})
predictions <- function(fit, data) {
  sapply(under_each_arm(data), function(d) predict(fit, d, type = "response"))
}

# The columns of one check: a row for each arm, of which the first is the reference.
by_arm <- function(risk, risk_se, contrasts) {
  columns <- rbind(NA, do.call(cbind, contrasts))
  colnames(columns) <- c("rd", "rd_se", "log_rr", "log_rr_se", "log_or", "log_or_se")
  data.frame(risk, risk_se, columns, row.names = NULL)
}
with_contrasts <- function(risk, covariance) {
  names(risk) <- paste0("p", seq_along(risk))
  dimnames(covariance) <- list(names(risk), names(risk))
  estimate <- structure(risk, var = covariance, statistic = "risk", class = "svystat")
  forms <- c("P - p1", "log(P / p1)", "log(P / (1 - P)) - log(p1 / (1 - p1))")
  by_arm(risk, sqrt(diag(covariance)), lapply(forms, function(form) {
    t(sapply(names(risk)[-1], function(p) {
      found <- survey::svycontrast(estimate, str2lang(gsub("P", p, form)))
      c(coef(found), survey::SE(found))
    }))
  }))
}

ge <- function(fit, data, hc) {
  covariance <- if (hc == "model") vcov(fit) else sandwich::vcovHC(fit, type = hc)
  grid <- emmeans::ref_grid(fit, data = data, counterfactuals = "rx", vcov. = covariance)
  means <- emmeans::emmeans(grid, "rx")
  scales <- list(means, emmeans::regrid(means, "log"), emmeans::regrid(means, "logit"))
  risks <- as.data.frame(summary(means))
  by_arm(risks[[2]], risks$SE, lapply(scales, function(scale) {
    found <- summary(emmeans::contrast(scale, "trt.vs.ctrl"), type = "link", adjust = "none")
    cbind(found$estimate, found$SE)
  }))
}

# Patients with no outcome, if `data` has any, are left out of the fit but averaged over.
sandwich_hc0 <- function(fit, data, unit) {
  coding <- delete.response(terms(fit))
  designs <- lapply(under_each_arm(data), function(d) model.matrix(coding, d, xlev = fit$xlevels))
  x <- model.matrix(fit)
  seen <- !is.na(data$y)
  unit <- as.integer(factor(unit))
  risks <- function(unit_weight) {
    w <- unit_weight[unit]
    beta <- glm.fit(x, fit$y, w[seen], coef(fit), family = quasibinomial(), control = fit$control)
    sapply(designs, function(d) weighted.mean(plogis(d %*% coef(beta)), w))
  }
  ones <- rep(1, max(unit))
  influence <- t(numDeriv::jacobian(risks, ones, method.args = list(d = 0.01, r = 2)))
  units <- survey::svydesign(~1, weights = ones, data = data.frame(ones))
  with_contrasts(risks(ones), vcov(survey::svytotal(influence, units)))
}

ye <- function(fit, data, strata = NULL, randomization = "simple") {
  m <- predictions(fit, data)
  share <- c(prop.table(table(data$rx)))
  if (length(strata)) {
    stratum <- interaction(data[strata], drop = TRUE)
    e <- tapply(data$y - fitted(fit), list(stratum, data$rx), mean)
  }
  if (randomization == "minimization") m <- m + e[as.integer(stratum), ]
  members <- split(seq_len(nrow(data)), data$rx)
  q <- t(sapply(members, function(i) cov(data$y[i], m[i, ])))
  v <- tapply(data$y, data$rx, var) - 2 * diag(q) + diag(cov(m))
  total <- diag(c(v) / share) + q + t(q) - cov(m)
  if (randomization == "blocks") for (z in levels(stratum)) {
    r <- diag(e[z, ] / share)
    total <- total - mean(stratum == z) * r %*% (diag(share) - share %o% share) %*% r
  }
  with_contrasts(colMeans(m), total / nrow(data))
}

# brglm2 diverges from its own start when one patient has a coefficient to themselves.
firth <- function(formula, data) {
  start <- numeric(ncol(model.matrix(formula, data)))
  fit <- glm(formula, binomial, data, method = brglm2::brglmFit, type = "AS_mean",
             epsilon = 1e-12, maxit = 500, start = start)
  stopifnot(fit$converged)
  by_arm(colMeans(predictions(fit, data)), NA, list(matrix(NA, nlevels(data$rx) - 1, 6)))
}

# `options` is spelled as in the file of values. The outcome is always y, and the treatment rx.
analyse <- function(data, formula, options) {
  given <- strsplit(strsplit(options, " ")[[1]], "=")
  o <- setNames(lapply(given, `[`, 2), sapply(given, `[`, 1))
  formula <- as.formula(formula)
  used <- data[complete.cases(data[all.vars(if (is.null(o$missing)) formula else formula[-2])]), ]
  fit <- if (options != "firth") logistic(formula, used)
  found <- switch(
    if (options == "firth") "firth" else o$method,
    firth = list(stamp("brglm2"), firth(formula, used)),
    ge = list(stamp("emmeans", if (o$hc != "model") "sandwich"), ge(fit, used, o$hc)),
    sandwich = list(
      stamp("numDeriv", "survey"),
      sandwich_hc0(fit, used, if (is.null(o$cluster)) seq_len(nrow(used)) else used[[o$cluster]])
    ),
    ye = list("written out in R", if (is.null(o$strata)) ye(fit, used) else {
      ye(fit, used, strsplit(o$strata, "+", fixed = TRUE)[[1]], o$randomization)
    })
  )
  data.frame(n = nrow(used), n_dropped = nrow(data) - nrow(used), options, source = found[[1]],
             arm = levels(data$rx), found[[2]])
}

numbers <- c("risk", "risk_se", "rd", "rd_se", "log_rr", "log_rr_se", "log_or", "log_or_se")
stored <- subset(read.csv("public_data_values.csv", comment.char = "#"), data == "colon_death")
colon <- transform(subset(survival::colon, etype == 2), y = status)
for (check in split(stored, stored$options)) {
  found <- analyse(colon, sub("status", "y", check$formula[1]), check$options[1])
  ratio <- found[match(check$arm, found$arm), numbers] / check[numbers]
  gap <- max(abs(ratio - 1), na.rm = TRUE)
  message(sprintf("colon, %s: within %.0e of %s", check$options[1], gap, check$source[1]))
  stopifnot(gap < 1e-9)
}

set.seed(7)
# Permuted blocks of five, two of them controls, within site and sex. The effect differs by
# site, so a model without that interaction leaves something for the strata to correct.
n <- 260
arms <- c("control", "dose1", "dose2", "dose3")
four_arms <- data.frame(
  site = sample(1:3, n, TRUE, c(.45, .3, .25)), sex = sample(c("F", "M"), n, TRUE),
  age = round(rnorm(n, 55, 11)), marker = round(rlnorm(n, 3, .6), 1),
  region = c("island", sample(c("coast", "inland"), n - 1, TRUE))
)
four_arms$rx <- with(four_arms, ave(sex, site, sex, FUN = function(members) {
  c(replicate(n, sample(c(arms[1], arms))))[seq_along(members)]
}))
four_arms$y <- with(four_arms, rbinom(n, 1, plogis(
  -.9 + .35 * (match(rx, arms) - 1) + .9 * (site - 2) * (rx != "control") + .6 * (sex == "M") +
    .04 * (age - 55) + .8 * (log(marker) - 3)
)))

# Eighteen homes of uneven size. Older residents are likelier to lack an outcome.
home <- rep(1:18, sample(5:20, 18, TRUE))
n <- length(home)
care_homes <- data.frame(
  home, rx = c("control", "programme")[home %% 2 + 1], urban = as.integer(home %% 3 == 0),
  sex = sample(c("F", "M"), n, TRUE), age = round(rnorm(n, 82, 6))
)
care_homes$y <- with(care_homes, rbinom(n, 1, plogis(
  rnorm(18, 0, .6)[home] - .7 * (rx == "programme") + .4 * urban + .09 * (age - 82)
)))
care_homes$y[runif(n) < plogis(-2 + .12 * (care_homes$age - 82))] <- NA

write.csv(four_arms, "four_arms.csv", quote = FALSE, row.names = FALSE)
write.csv(care_homes, "care_homes.csv", quote = FALSE, row.names = FALSE, na = "")
trials <- list(four_arms = four_arms, three_arms = subset(four_arms, rx != "dose3"),
               care_homes = care_homes)
trials <- lapply(trials, transform, rx = factor(rx))

hc0 <- "method=sandwich hc=HC0"
usual <- c("method=ye", hc0, "method=ge hc=HC0", "method=ge hc=HC3", "firth")
every <- c(usual, paste0("method=ge hc=", c("model", "HC1", "HC2")))
stratified <- function(strata) paste0("method=ye strata=", strata, " randomization=", c("blocks", "minimization"))
analysis <- function(data, formula, options, separation = 0) {
  found <- do.call(rbind, lapply(options, analyse, data = trials[[data]], formula = formula))
  data.frame(data, formula, found[1:2], separation, found[-(1:2)])
}
values <- rbind(
  analysis("four_arms", "y ~ rx + factor(site) + sex + age", c(every, stratified("site+sex"))),
  analysis("three_arms", "y ~ rx + age", c(every, stratified("site+sex"))),
  analysis("three_arms", "y ~ rx * sex + age", c(usual, stratified("sex"))),
  analysis("three_arms", "y ~ rx * age", usual),
  analysis("three_arms", "y ~ rx + log(marker) + age + I(age^2)", usual),
  # One patient is from the island.
  analysis("three_arms", "y ~ rx + sex + region + age", c("method=ye", "firth"), separation = 1),
  analysis("care_homes", "y ~ rx + sex + age + urban", c(
    every, paste(hc0, c("cluster=home", "missing=standardize", "cluster=home missing=standardize"))
  ))
)

write_values <- function(frame, file) {
  real <- sapply(frame, is.double)
  frame[real] <- lapply(frame[real], function(x) ifelse(is.na(x), "", sprintf("%.12g", x)))
  rows <- capture.output(write.csv(frame, quote = FALSE, row.names = FALSE))
  writeLines(c(paste("# Written by r_values.R with", R.version.string), rows), file)
}
write_values(values, "r_values.csv")

seen <- na.omit(trials$care_homes)
fit <- logistic(y ~ rx + sex + age + urban, seen)
robust <- clubSandwich::vcovCR(fit, cluster = seen$home, type = "CR3")
write_values(data.frame(
  term = names(coef(fit)), source = stamp("clubSandwich"), estimate = coef(fit),
  std_error = sqrt(diag(as.matrix(robust)))
), "r_coefficients.csv")
