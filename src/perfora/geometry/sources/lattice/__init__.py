"""Periodic sheets and struts, whose voids the mesher of boxes carves out as it does holes."""
