"""The error of a solution, from its difference to that of one order less on the same cells."""
