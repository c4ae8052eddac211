"""Array helpers and compile settings that know nothing of robots."""
