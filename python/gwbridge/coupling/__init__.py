"""Namelists, attaching to MiMA and running models."""
