"""Writers of results: maps, figures and reports."""
