"""A paving: a cell's whole domain, cut into boxes whose probabilities are proved."""
