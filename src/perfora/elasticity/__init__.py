"""The fine problem: forms, supports, loads, stress and the reference solve."""
