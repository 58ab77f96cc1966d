"""Linear algebra that knows neither a mesh nor a physics."""
