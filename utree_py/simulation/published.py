"""The main simulation table of Neher and Wolfson's paper: rho = 0.3, 500 replicates."""

RHO = 0.3
REPLICATES = 500

# (mechanism, severity): P(split), P(var), P(int), bias
TABLE = {
    ("none", 0.0): (0.048, 0.000, 0.000, 0.000),
    ("miscalibration", 0.05): (0.112, 0.060, 0.008, 0.001),
    ("miscalibration", 0.1): (0.358, 0.246, 0.024, -0.001),
    ("miscalibration", 0.2): (0.940, 0.924, 0.292, 0.000),
    ("positive_imbalance", 0.05): (0.056, 0.032, 0.000, 0.000),
    ("positive_imbalance", 0.1): (0.086, 0.040, 0.000, 0.001),
    ("positive_imbalance", 0.2): (0.166, 0.130, 0.006, 0.000),
    ("negative_imbalance", 0.05): (0.086, 0.030, 0.002, 0.000),
    ("negative_imbalance", 0.1): (0.206, 0.116, 0.008, 0.000),
    ("negative_imbalance", 0.2): (0.626, 0.502, 0.068, 0.000),
}
