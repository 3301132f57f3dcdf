"""The algebra, priors and fitting behind the package's Gaussian processes."""
