"""Observations: distances computed on demand, and clustering through cluster centres."""
