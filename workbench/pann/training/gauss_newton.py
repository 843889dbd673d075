from workbench.pann.inference.optimiser import bounded_step, minimise  # ALIAS

__all__ = ["bounded_step", "minimise"]
