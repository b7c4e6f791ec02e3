"""Tables, plots and regression checks made from stored records. This package runs no solver."""
