"""Defaults and notices that commands share. The help shows some, so nothing heavy may be imported."""

CONFIDENCE = 0.95
UNDECIDED = 0.01
MAX_BOXES = 100_000
AUDIT_SHARE = 0.01

COMPILING_NOTICE = "Compiling the kernel. This happens once per installation and takes about 20 s."
