"""The mathematics: frozen dataclasses in, a valuation out. Internal; names may change."""
