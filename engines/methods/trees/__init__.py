"""Published trees, unsmoothed: each is a specification of one step, over shared induction."""
