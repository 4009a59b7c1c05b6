"""What is known of the land at any site: its people, terrain, land cover and coasts."""
