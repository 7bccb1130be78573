"""The Taylor-Lohner integrator on Flint's balls: every model and formula, at any precision."""
