"""From market prices and histories back to inputs and model parameters."""
