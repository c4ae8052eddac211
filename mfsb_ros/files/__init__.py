"""Reading and writing scenarios, shapes, maps, fleets, plans, recordings and worlds."""
