"""The online stage: corrects the offline solution on any basis, and estimates its error."""
