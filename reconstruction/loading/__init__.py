"""From files to what the numerical code takes: `files` reads them, and `correction` does the arithmetic."""
