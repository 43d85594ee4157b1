"""Labels, alignment, and streaming a block's columns into a Gram matrix or a product."""
