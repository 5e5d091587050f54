"""eki-plot: figures, tables and a report, from stored results alone."""
