"""Networks, training, the emulator file and evaluation."""
