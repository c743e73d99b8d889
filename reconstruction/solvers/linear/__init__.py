"""The linear system of a depth update: a nine-point stencil, solved by multigrid-preconditioned CG."""
