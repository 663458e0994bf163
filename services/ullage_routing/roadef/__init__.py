"""Air Liquide's inventory routing problem, as set for the ROADEF/EURO 2016 challenge: its files and its rules."""
