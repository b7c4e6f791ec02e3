# A minimal reader and writer of uncompressed version 5 .mat files, for dense doubles, sparse doubles
# and text. The package R.matlab supports the whole format, but users would have to install it.

# The types of data elements.
INT8 <- 1L
INT32 <- 5L
UINT32 <- 6L
DOUBLE <- 9L
MATRIX <- 14L

# The classes of arrays.
TEXT_CLASS <- 4L
SPARSE_CLASS <- 5L
DOUBLE_CLASS <- 6L

read_element <- function(stream) {
  tag <- readBin(stream, "integer")
  is_short <- tag >= 65536 # a short element packs its type and length into one word
  type <- tag %% 65536
  bytes <- if (is_short) tag %/% 65536 else readBin(stream, "integer")
  values <- if (type == DOUBLE) {
    readBin(stream, "double", bytes / 8)
  } else if (type %in% c(INT32, UINT32)) {
    readBin(stream, "integer", bytes / 4)
  } else {
    readBin(stream, "raw", bytes)
  }
  readBin(stream, "raw", if (is_short) 4 - bytes else -bytes %% 8)
  values
}

read_mat <- function(path) {
  stream <- file(path, "rb")
  on.exit(close(stream))
  readBin(stream, "raw", 128)
  variables <- list()
  while (length(readBin(stream, "integer", 2))) {
    class <- read_element(stream)[1] %% 256
    shape <- read_element(stream)
    name <- rawToChar(read_element(stream))
    values <- read_element(stream)
    if (class == SPARSE_CLASS) {
      starts <- read_element(stream)
      values <- new("dgCMatrix", i = values, p = starts, x = read_element(stream), Dim = shape)
    } else if (class == TEXT_CLASS) {
      values <- rawToChar(values)
    } else {
      dim(values) <- shape
    }
    variables[[name]] <- values
  }
  variables
}

element <- function(type, values) {
  bytes <- if (is.raw(values)) values else writeBin(values, raw())
  c(writeBin(c(type, length(bytes)), raw()), bytes, raw(-length(bytes) %% 8))
}

write_mat <- function(path, variables) {
  version_and_byte_order <- writeBin(c(0x0100L, 0x4D49L), raw(), size = 2)
  content <- c(charToRaw(formatC("MATLAB 5.0 MAT-file", width = -124)), version_and_byte_order)
  for (name in names(variables)) {
    value <- variables[[name]]
    if (is(value, "sparseMatrix")) {
      flags <- c(SPARSE_CLASS, max(length(value@x), 1L))
      data <- c(element(INT32, value@i), element(INT32, value@p), element(DOUBLE, value@x))
    } else {
      flags <- c(DOUBLE_CLASS, 0L)
      data <- element(DOUBLE, value)
    }
    heading <- c(element(UINT32, flags), element(INT32, c(NROW(value), NCOL(value))))
    content <- c(content, element(MATRIX, c(heading, element(INT8, charToRaw(name)), data)))
  }
  writeBin(content, path)
}
