"""Quality control, the analysis methods, and the `Analyser` that runs them."""
