"""The searches for good models: the refined one, and the paper's grid."""
