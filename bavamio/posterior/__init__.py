"""The posterior over models: enumeration, sampling and averaging. Private to the package."""
