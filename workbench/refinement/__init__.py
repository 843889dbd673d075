"""Finite element model updating: the fit of the model to the measured fields and forces, by simulating the test.

A simulation is costly, and the fit needs hundreds of evaluations. So each round simulates once, linearises that
simulation in the stress, and fits the parameters to the linearisation. Read the files in this order:

    refine         the whole: where it starts, which memory and which mesh it chooses, and what it reports
    updating       the rounds: propose a step, simulate it, and keep it if the simulation confirms it
    trust_region   how long a step may be
    replica        a measured test as a simulation
    comparison     its result set against the measurement
    fields         that comparison as observations for ``pann.inference``, with their noise and nuisance parameters
    sensitivity    the linearisation: how displacements and forces respond to a change of the stress
    grouping       the few points that stand for all in it
    force_history  the measured forces between the frames
"""
