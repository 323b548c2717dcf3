"""Discharge by dilution, with a budget that names each source of doubt."""
