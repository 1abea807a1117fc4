"""A whole analysis from Python: `palmrt.analyse`, `palmrt.load`, and the object that they give."""
