"""A model and a formula prepared once, and the facts that exact arithmetic proves of them."""
