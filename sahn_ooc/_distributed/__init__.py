"""Passes over a matrix on the workers of a Dask cluster. Dask is imported only when used."""
