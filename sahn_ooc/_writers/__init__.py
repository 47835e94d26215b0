"""Writing a condensed matrix and its labels: one module per format."""
