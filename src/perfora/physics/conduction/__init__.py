"""Steady heat conduction: Fourier's law, with fixed temperatures, films, fluxes and sources."""
