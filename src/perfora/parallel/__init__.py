"""Who owns which block, exchanges between ranks, and failing together."""
