"""What a job runs inside: limits, files, progress, threads and checkpoints."""
