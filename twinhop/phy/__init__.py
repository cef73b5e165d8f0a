"""The physical layer, which turns real air back into the paper's flat chain.

Each file is a block of the diagram in docs/modem.md. A constant that is marked *empirical* was set by trial, and the
benchmark beside it shows what a change does.
"""
