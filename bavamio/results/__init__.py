"""What users hold: models, results, paths and posteriors."""
