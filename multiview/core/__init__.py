"""The n-space: kernels, factors and Newton's method. See docs/mathematics.md."""
