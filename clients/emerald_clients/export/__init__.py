"""Files for other tools, and reference tables, made from the declarations that the codecs come from."""
