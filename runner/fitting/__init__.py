"""`task=fit`: a plant's parameters from records, by single shooting with exact sensitivities."""
