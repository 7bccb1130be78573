"""The search for a counterexample. It only guides: each point that it tries is proved like any sample."""
