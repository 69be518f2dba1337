"""NGSolve's values for the random cells and parts. They take hours, so peer_values.jsonl keeps them."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

STORE = Path(__file__).with_name("peer_values.jsonl")
SECONDS = 3600


def peer(name, numbers, data):
    """What peer_NAME.py prints for these arguments, or None if it fails. `data` is the problem they name."""
    key = key_of(name, numbers, data)
    for line in STORE.read_text().splitlines():
        if (entry := json.loads(line))[0] == key:
            return entry[1]
    command = [sys.executable, Path(__file__).with_name(f"peer_{name}.py"), *map(str, numbers)]
    try:
        lines = subprocess.run(command, capture_output=True, text=True, timeout=SECONDS).stdout.splitlines()
    except subprocess.TimeoutExpired:
        return None
    return next((kept(key, line) for line in lines if line.startswith(("{", "[{"))), None)


def key_of(name, numbers, data):
    """With a checksum, so that a changed generator never meets the values of another problem."""
    return " ".join(map(str, (name, *numbers, hashlib.sha256(json.dumps(data).encode()).hexdigest()[:8])))


def kept(key, text):
    values = json.loads(text, parse_float=lambda each: float(f"{float(each):.12g}"))
    with STORE.open("a") as file:
        file.write(json.dumps([key, values], separators=(",", ":")) + "\n")
    return values
