"""The compiled sketch in simavr and a stand-in 7D on loopback, wired together in a process of their own."""
