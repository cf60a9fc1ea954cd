"""Tuning AD99's settings to a target QBO."""
