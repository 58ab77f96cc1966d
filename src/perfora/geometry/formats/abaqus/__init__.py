"""Abaqus input files, flat or made of parts and instances."""
