"""Each kind of storage, and streaming its columns into a Gram matrix or a product."""
