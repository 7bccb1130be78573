"""From the signs of the atoms to the truth of the formula."""
