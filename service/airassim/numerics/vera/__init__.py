"""VERA's numerics (Schneider 2020, sections 2.3 and 3), on a plane and in km."""
