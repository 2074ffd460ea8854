from ..evidence import Evidence

class Majorizer:
    def __init__(self, evidence: Evidence, tau3: float) -> None: ...
