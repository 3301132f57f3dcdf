"""The check that guards everything stored."""


def check_format(what: str, version: int, newest: int) -> None:
    """Refuse something that a later release stored."""
    if version > newest:
        raise ValueError(
            f"This {what} has format {version}, but this release reads formats up to {newest}. "
            "Upgrade botorch_saea."
        )
