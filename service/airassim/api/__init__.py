"""The HTTP interface. Routes parse, call and format."""
