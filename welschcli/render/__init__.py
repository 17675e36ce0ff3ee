"""Results to terminal text, JSON, JUnit or HTML. Nothing is computed here."""
