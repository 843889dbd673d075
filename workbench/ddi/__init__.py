"""Data-driven identification (DDI): stresses from displacements and forces, without a material law.

Each cell in each frame (a snapshot) is a mechanical state: its strain is measured, and its stress is sought. Mechanical
states of similar strain are mapped to one material state, marked with a star. The stresses minimise

    L = 1/2 sum w [(e - e*) : C (e - e*) + (sigma - sigma*) : C^-1 (sigma - sigma*)]

subject to equilibrium with the measured forces. w is a cell's volume, and the pseudo stiffness C only sets the metric.
"The paper" is Linden et al. (2025), which docs/method.md cites, and the steps I to VI are those of its algorithm.

    identification   the entry: checks the tests, and runs one of the three kinds of material state
    constant_states, affine_states, uniform_states
    problem          one rank's mechanical states, from formulation (e, w, B, C) and equilibrium (Z, f)
    saddle           the linear system for a fixed mapping. factors has the inverses that precondition it.
    clustering       the mapping. histories adds a point's past to its strain.
    partition        which rank holds which snapshots

Symmetric tensors are Mandel vectors with m = 3 components in a sheet and 6 in a volume. d is the dimension, 2 or 3.
"""
