"""The hierarchical estimator: the correction that one more order makes, cell by cell."""
