"""The Canon EOS camera: the link through libgphoto2, and the driver on top of it."""
