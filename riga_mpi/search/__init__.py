"""Where to look next: the wanted region, the discs found so far, and the next shifts."""
