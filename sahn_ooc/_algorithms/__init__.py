"""The clustering algorithms. They know no file format."""
