"""What every method shares: contracts, markets, models, jobs and valuations."""
