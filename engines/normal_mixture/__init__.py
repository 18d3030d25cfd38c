"""Alexander and Scourse's model: a weighted sum of lognormal prices."""
