"""From photographs under calibrated LEDs to a metric, coloured surface."""
