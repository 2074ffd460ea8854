from .evidence import Evidence

class Neighbours:
    def __init__(self, evidence: Evidence) -> None: ...
