"""The forms that real exports have, with a recogniser for each. `../recognisers.py` lists them in order."""
