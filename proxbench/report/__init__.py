"""From stored records to tables, plots and checks. Nothing here runs a solver."""
