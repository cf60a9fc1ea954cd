"""Offline errors of emulators."""
