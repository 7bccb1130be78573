"""From a flowpipe to the stretches of time on which each atom's sign is proved."""
