"""Times every way to get the drag from Fortran, on one core. docs/performance.md reads the result."""
