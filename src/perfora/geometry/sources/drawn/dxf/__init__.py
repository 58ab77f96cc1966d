"""From the lines of a DXF drawing to the regions that they bound."""
