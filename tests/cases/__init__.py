"""Fixed signals and noises, on which the limits of tests were set, and measures of results."""
