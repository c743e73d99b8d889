"""Self-contained HTML reports, drawn without OpenGL."""
