"""The paper's bases: the constraint energy minimizing generalized multiscale method, CEM-GMsFEM.

`spectral` finds each block's auxiliary space, `functions` builds the basis functions on oversampled
`patches`, `coarse` solves in their span, and `enrich` adds online functions. All of it works on
blocks that are condensed to their interfaces (static condensation), in `condense` and `skeleton`.
"""
