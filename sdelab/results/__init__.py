"""What a run returns: paths, exit times and estimates."""
