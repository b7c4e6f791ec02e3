"""Where matrices and labels come from: files, the catalog, or generators."""
