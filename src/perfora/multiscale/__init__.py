"""Multiscale bases, the online stage and the eigensolver. They are given a physics."""
