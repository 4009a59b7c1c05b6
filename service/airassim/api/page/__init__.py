"""The map page. Its routes under /page are private, and change with its scripts."""
