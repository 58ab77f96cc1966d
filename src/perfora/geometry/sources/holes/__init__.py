"""The holes of a box: their shapes, and where they go."""
