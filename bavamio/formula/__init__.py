"""R's formula language: its syntax, its algebra of terms, and the evaluation of its expressions."""
