"""Tables of stations and of readings, however they were saved."""
