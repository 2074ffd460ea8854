"""R's vocabulary: the functions and operators that a formula may use."""
