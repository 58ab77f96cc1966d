"""The stages from a case to its basis, and the cache that lets later jobs reuse them."""
