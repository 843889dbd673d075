"""The names of the files in a run's folder. docs/stored-files.md describes each."""

MEASUREMENT = "measurement.npz"
IDENTIFICATION = "identification.npz"
DATABASE = "database.csv"
MODEL = "model.json"
SUMMARY = "summary.json"
REPORT = "report.html"
IDENTIFIED_FIELDS = "identification.pvd"
SIMULATED_FIELDS = "simulation.pvd"
CORRELATED_FIELDS = "correlation.pvd"
REACTIONS = "reactions.csv"
SWEEP_TABLE = "sweep.csv"
SWEEP_PLOT = "sweep.png"

# What only later stages read.
EXPERIMENT = "stages/experiment.npz"
CORRELATION = "stages/correlation.npz"
CURVES = "stages/curves.csv"  # those that are fitted, as a database
SPECIMENS = "stages/specimens.npz"  # every curve
SWEEPS = "stages/sweeps.npz"  # the dynamic tests
UNREFINED_MODEL = "stages/unrefined-model.json"
TRAINING = "stages/training.npz"
REFINEMENT = "stages/refinement.npz"
VERIFICATION = "stages/verification.npz"
CLASSICAL = "stages/classical.npz"
SIMULATION = "stages/simulation.npz"
REFERENCE_SIMULATION = "stages/reference-simulation.npz"
