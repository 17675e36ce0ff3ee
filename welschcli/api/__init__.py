"""The public functions and result types. `welschcli` itself exports them."""
