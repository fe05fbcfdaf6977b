"""The hot loops. `NAME.c` is compiled; `NAME.py` holds NumPy twins that give the same bytes."""
