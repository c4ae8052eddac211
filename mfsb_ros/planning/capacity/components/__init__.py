"""The ends of a leg as groups of whole robots, and the transport plan between them."""
