"""One module per plant, each with a `PLANT` and a monitor file of the same name."""
