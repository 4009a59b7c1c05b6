"""The running service: ingestion and the worker."""
