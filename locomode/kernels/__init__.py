"""Training steps in C, compiled for this processor on first use. PyTorch does their work where they are absent."""
