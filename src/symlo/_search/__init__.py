"""Local and global searches for the best local oscillator."""
