"""How the market moves: the assets, their correlation, the short rate and default."""
