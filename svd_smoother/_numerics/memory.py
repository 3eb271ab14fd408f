"""Refusal of work that cannot fit."""


def require_memory(needed: float, limit: float, task: str, remedy: str) -> None:
    """Raise `MemoryError` if `task` needs more bytes than `limit`."""
    if needed > limit:
        raise MemoryError(
            f"{task} needs about {needed / 2**20:,.0f} MiB, above the limit of "
            f"{limit / 2**20:,.0f} MiB. {remedy}, or raise the limit with "
            "sklearn.set_config(working_memory=<MiB>)."
        )
