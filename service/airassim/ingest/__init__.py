"""Pulls and uploads: storing what arrives, and marking the steps that it changes."""
