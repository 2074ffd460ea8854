"""Any container's columns as a few kinds of value, and the signs of damage in them."""
