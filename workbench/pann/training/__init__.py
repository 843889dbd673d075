"""The fit of the network's neurons to a database, with TensorFlow's derivatives. ``train`` is the entry.

backend      TensorFlow itself
autodiff     its derivatives of the network's energy
response     stresses as a function of the weights, made of those
unknowns     the weights in units of their typical sizes, and where they start
objective    the robust loss and its regulariser
search       the default: Gauss-Newton from several starts
slsqp        the paper's optimiser
fibre_angle  the search for a fibre angle that is not given
"""
