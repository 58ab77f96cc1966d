"""Speed and memory, as ratios to a plain FEniCSx solve in the same run."""
