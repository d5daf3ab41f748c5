"""From aligned signals to weights: the objectives, the prior and the optimisers."""
