"""The global maximum: where climbs start, how they end, and the verdict on the best of them."""
