"""The fine problem of any physics: matrices, constraints, loads and the reference solve."""
