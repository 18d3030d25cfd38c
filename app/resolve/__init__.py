"""From a validated request to what the engines take: dates to times, names to objects."""
