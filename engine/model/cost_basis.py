"""The average-cost rule for positions, which History also replays to cancel a trade."""


def get_cost_after_fill(quantity: int, cost: int, change: int, unit_cost: int) -> int:
    """Returns the cost of a position after a fill. `quantity`, `cost` and `change` are negative on the short side."""
    if quantity * change >= 0:
        return cost + change * unit_cost
    if abs(change) > abs(quantity):
        return (quantity + change) * unit_cost
    return cost - cost * -change // quantity
