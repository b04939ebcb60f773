"""What the solvers share: compiling, vector lanes and threads."""
