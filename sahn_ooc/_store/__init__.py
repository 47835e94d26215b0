"""Passes over a matrix, its working copy and the cache of cluster rows."""
