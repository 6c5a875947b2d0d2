"""What is simulated: grids, boundary conditions and the ready-made flows."""
