"""From files and arrays to checked experiments."""
