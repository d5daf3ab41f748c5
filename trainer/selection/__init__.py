"""The ladder of models, each judged as deployed on held-out stretches of the logs, and the last fit."""
