"""How every setting is declared and checked, in a config and in the record of a model."""
