"""What ingestion, products and the worker share: configuration, database, clock and claims."""
