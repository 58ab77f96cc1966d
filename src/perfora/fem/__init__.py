"""Finite elements with no physics: classes of equal blocks, selections and constraints."""
