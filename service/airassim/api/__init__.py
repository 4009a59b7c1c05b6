"""The HTTP interface. A route parses its request, calls `products` or `ingest`, and formats."""
