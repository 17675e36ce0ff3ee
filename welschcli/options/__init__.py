"""Every option is declared once, for both the shell and Python, and converted once."""
