# Reads the files that `write_for_r` in peers.py has written.
read_array <- function(folder, name) {
  path <- file.path(folder, name)
  readBin(path, "double", file.size(path) / 8)
}

read_matrix <- function(folder) {
  read <- function(name) read_array(folder, name)
  if (!file.exists(file.path(folder, "indptr"))) {
    return(matrix(read("X"), nrow = length(read("y"))))
  }
  Matrix::sparseMatrix(
    i = read("indices"), p = read("indptr"), x = read("data"), dims = read("shape"), index1 = FALSE
  )
}
