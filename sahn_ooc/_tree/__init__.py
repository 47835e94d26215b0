"""What is done with a finished tree: cuts, summaries, files and plots."""
