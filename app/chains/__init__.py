"""Option chains: read from files, fitted, and drawn."""
