# Time cv.glmnet on the problem that analysis.py has put in a folder, and write back its results.
suppressMessages(library(glmnet))
script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "read_task.R"))
arguments <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(arguments[1], name)
read <- function(name) read_array(arguments[1], name)

x <- read_matrix(arguments[1])
y <- read("y")
power <- read("power")
family <- if (power == 1) {
  "poisson"
} else if (power == 2) {
  Gamma(link = "log")
} else {
  statmod::tweedie(var.power = power, link.power = 0)
}
options <- list(
  x, y, family = family, weights = read("weights"), offset = read("offset"),
  lambda = read("alphas"), alpha = read("l1_ratio"), foldid = read("folds") + 1,
  standardize = read("standardize") > 0
)
if (length(arguments) > 1) {
  tolerance <- as.numeric(arguments[2])
  options$control <- list(thresh = tolerance, epsnr = 2 * tolerance, mxitnr = 100, maxit = 1e8)
}
times <- c()
while (length(times) < 5 && sum(times) < 2) {
  times <- c(times, system.time(fit <- do.call(cv.glmnet, options))[["elapsed"]])
}
writeBin(c(min(times), fit$lambda.min, fit$lambda.1se), path("facts"))
writeBin(as.numeric(fit$cvm), path("deviances"))
writeBin(as.numeric(as.matrix(coef(fit$glmnet.fit))), path("path"))
