"""The untuned search: one loop over the effects, then the network, the choice between the models, and the last fit."""
