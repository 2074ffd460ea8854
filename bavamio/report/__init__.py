"""Summaries, plots, saving and loading. Private to the package."""


class ResultsReports:
    """The reporting methods of `Results`."""


class PathReports:
    """The reporting methods of `Path`."""


class PosteriorReports:
    """The reporting methods of `Posterior`."""
