"""The map page. Its addresses under /page are private, and change with its scripts."""
