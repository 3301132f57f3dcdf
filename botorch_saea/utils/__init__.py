"""What the components share. Nothing here is public unless another package exports it."""
