"""The back ends: numba in `cpu`, and Triton in `gpu`. Each is imported on first use.

A back end holds loops and no judgement. It has the primitives that chains call, and the drivers
that take an image through formulas and chains. Its `KERNELS` table says which operations it serves.
"""
