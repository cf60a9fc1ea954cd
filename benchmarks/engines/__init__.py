"""Times every way to get the drag from Fortran, on one core. See docs/performance.md."""
