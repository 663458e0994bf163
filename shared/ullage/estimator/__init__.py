"""The filter that turns one tank's readings and tickets into a belief about its level and its usage.

Inside it, levels are shares of the tank's capacity, times are seconds since 1970, and rates are per day.
"""
