"""What is seen of the truth: the operators I_H, and the flaws of real data."""
