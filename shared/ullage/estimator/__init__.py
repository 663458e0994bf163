"""The filter that turns one tank's readings and tickets into a belief about its level and its usage.

Inside it, levels are shares of the tank's capacity, times are seconds since 1970, rates are shares per day, and
degree-days are in Celsius. `usage` holds the model, and `filtering.take_entry` takes in each reading and ticket.

Each constant says what its value is for. One that is not said to be derived or fitted is a judgement: after changing
it, run `benchmarks/forecasts.py` and `benchmarks/heating_oil.py`. Terms such as 1e-9 only keep a divisor above zero.
"""
