"""With ``accuracy``: a case is answered at two orders on each mesh, which bounds its errors.

The numbers that the accuracy covers come from the higher order, and the fields from the lower.
"""
