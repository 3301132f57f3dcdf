"""What a user is told about a run, computed on tensors. Nothing here is public."""
