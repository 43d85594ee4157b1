"""What the vendors of assays and the pipelines write, a file for each."""
