"""What every method shares: refinement, the convergence of Greeks, and bumping."""
