"""The paper's bases, built and applied on blocks that are condensed to their interfaces."""
