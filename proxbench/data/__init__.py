"""The sources of data matrices and labels: files, named data sets and random generators."""
