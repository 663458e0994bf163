"""Results as a page: printed in the terminal, or written as one HTML file that needs nothing else."""
