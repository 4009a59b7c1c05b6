"""Reading tables of stations and of readings, in any file format and layout."""
