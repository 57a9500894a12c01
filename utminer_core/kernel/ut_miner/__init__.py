"""The Utility-Tree and UT-Miner. Start at `search.py`; `miner.py` is its face to Python."""
