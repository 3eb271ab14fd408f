"""The chance that a diagnosis finds anything in noise alone, and each search's share of it."""

_FALSE_ALARM = 0.02
# A search between groups gets most, as the user asked for it.
_SHARES = {"groups": 0.6, "row": 0.1, "mean": 0.1, "adjacent": 0.1, "tone": 0.07, "amount": 0.03}


def chance_for(search: str, share_of_the_batch: float = 1.0) -> float:
    return _FALSE_ALARM * _SHARES[search] * share_of_the_batch
