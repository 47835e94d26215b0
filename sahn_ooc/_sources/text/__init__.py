"""Distances in text: tables, PHYLIP and pair lists, imported into a binary working file."""
