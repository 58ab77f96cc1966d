"""The questions asked of a body. Solving starts in `solve.py`."""
