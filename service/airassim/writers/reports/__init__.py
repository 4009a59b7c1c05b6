"""The validation report and the yearly assessment, as HTML pages and tables."""
