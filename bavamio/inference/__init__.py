"""What follows from an estimate or from draws: coefficients, predictions, residuals."""
