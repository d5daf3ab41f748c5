"""The physical effects that the search tries, one in each file. `base.Effect` is their interface."""
