"""Writers of the formats that other programs read. `reconstruction.exporting` chooses among them."""
