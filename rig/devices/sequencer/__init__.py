"""The Arduino that lights the LEDs: serial port, line format, driver."""
