"""Bayesian inference of a model's parameters x from data y.

    -2 ln p(x | y) = sum_i (model_i(x) - y_i)^2 / sigma_i^2  -  2 ln prior(x)  +  constant

The sum on the right is called the cost. The model is the x of least cost, the posterior's mode, and its uncertainty
is given by samples. Read the files in this order:

    parameters            what x is: factors of the dictionary's functions, a fibre angle, the numbers of a memory
    prior, admissibility  what is believed of x before any data, and what mechanics demands of it
    stress_coefficients   the stress along given paths of deformation as a function of x, and its derivatives
    mechanism_paths       what a memory contributes to that
    observations          data that is linear in that stress. Curves and databases are in stress_observations.
    noise                 sigma_i, estimated from what the fit leaves
    nuisance              unknowns of a test that are not the material's
    scatter               how specimens differ. unseen_errors carries that and the model's misfit into the samples.
    posterior             the cost, and its mode by the optimiser
    linearisation         the same with the data linearised in x, where the mode is one bounded solve
    sampler               samples by randomised maximum likelihood
    histories, selection  which mechanisms of memory a test can show, and which of them cross_validation keeps
    neurons, fibre_angles whether the neurons stay, and which directions of fibres curves allow
    problem               all of these put together for a set of databases

Full-field tests enter as one more kind of observations, in ``workbench.refinement``.
"""
