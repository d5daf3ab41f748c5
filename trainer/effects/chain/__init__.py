"""A robot's arm as one chain of rigid links, found from the logs of all its joints at once."""
