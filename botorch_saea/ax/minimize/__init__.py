"""One call from a function to a front: a thin layer over Ax's ``Client`` and ``Orchestrator``."""
