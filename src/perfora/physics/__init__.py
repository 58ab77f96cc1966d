"""What is solved: the `Physics` protocol, its fine problem, and each physics that we have."""
