"""Alarms and their states, modelled on ISA-18.2."""
