"""The files of the public networks, as they deliver them. They rank as if they were pulled."""
