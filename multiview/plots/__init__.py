"""All drawing. Each plot takes and returns Matplotlib axes, which load on first use."""
