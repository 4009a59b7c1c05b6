"""One client for each upstream service, and for an agency's own files."""
