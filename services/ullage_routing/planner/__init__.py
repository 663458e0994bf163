"""The look-ahead search: shifts, stops, times and quantities over a horizon. Arrays in, plan out.

`problem` says what is asked and `search.solve` answers. The rest is compiled, and works on one block of `memory`:
one of the `moves` changes shifts through `edits`; `timing` fits them into the day; `stock`, `flow` and
`compartments` settle the quantities; `annealing` keeps or undoes the change.
"""
