"""What is compared: our methods, their variants, and the peers."""
