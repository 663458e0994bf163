"""Tables, numbers, times and JSON as people really save them."""
