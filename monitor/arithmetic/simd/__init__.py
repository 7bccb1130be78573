"""Vectors of doubles for compiled code. All that knows of LLVM is here, and none of it knows of ODEs."""
