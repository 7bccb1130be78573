"""Turns an SBML file into the tables of an ordinary experiment."""
