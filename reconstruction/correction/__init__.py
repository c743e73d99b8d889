"""From decoded values to the stack that the light model describes. Arrays in, arrays out."""
