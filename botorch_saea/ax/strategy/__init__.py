"""The generation strategy: its nodes, their criteria and their adapters."""
