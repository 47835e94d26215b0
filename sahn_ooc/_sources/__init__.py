"""One module per kind of input. Each gives a Matrix."""
