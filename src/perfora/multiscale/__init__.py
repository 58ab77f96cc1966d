"""CEM-GMsFEM on block matrices: the offline basis and the online stage."""
