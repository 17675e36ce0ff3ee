"""Where results go: destinations, whole-or-nothing writes, and table writers."""
