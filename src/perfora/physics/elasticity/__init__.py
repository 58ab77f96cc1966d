"""Linear elasticity: Hooke's law, rigid motions, stress and thermal strain."""
