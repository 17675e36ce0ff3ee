"""What each command's result says, as sentences and tables. Every format shares them."""
