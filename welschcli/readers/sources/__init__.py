"""From paths to the inputs that make up a table: folders, archives and Delta tables."""
