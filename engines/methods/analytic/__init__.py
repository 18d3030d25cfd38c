"""European prices under the lognormal model, exact to a stated error."""
