"""The exact methods. `choice.py` says which one takes which instance."""
