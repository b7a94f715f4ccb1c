"""Two studies that use the library as any program would: the paper, and a range of media."""
