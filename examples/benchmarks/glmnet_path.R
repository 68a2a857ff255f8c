# For each family and folder on standard input: fit a path, write it there, and print its seconds.
suppressMessages(library(glmnet))
script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "read_task.R"))
requests <- file("stdin", "r")
loaded <- ""
while (length(request <- readLines(requests, 2)) == 2) {
  folder <- request[2]
  read <- function(name) read_array(folder, name)
  if (folder != loaded) {
    x <- read_matrix(folder)
    y <- if (request[1] == "gaussian") read("y") else factor(read("y"))
    loaded <- folder
  }
  alphas <- read("alphas")
  intercept <- read("intercept") > 0
  control <- list(thresh = read("tol"), maxit = 1e8)
  invisible(gc())
  start <- Sys.time()
  fit <- glmnet(
    x, y, request[1], lambda = alphas, standardize = FALSE, intercept = intercept, control = control
  )
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  paths <- if (is.list(coef(fit))) coef(fit) else list(coef(fit))
  writeBin(unlist(lapply(paths, as.vector), use.names = FALSE), file.path(folder, "path"))
  cat(seconds, "\n")
  flush(stdout())
}
