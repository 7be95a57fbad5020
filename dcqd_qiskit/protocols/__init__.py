"""One folder for each protocol. `registry` lists them."""
