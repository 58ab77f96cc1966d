"""Parameter studies: a case solved for many settings, with tables, plots and pictures."""
