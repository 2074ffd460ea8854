import threading

thread: threading.local

def check() -> None: ...
