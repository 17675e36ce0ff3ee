"""Results to terminal, JSON, CSV, JUnit or HTML. Nothing is computed here."""
