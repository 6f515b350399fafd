"""What differs from the sound material's trace, and at what depth. It needs no model."""
