"""Does one series raise another? Pair fits, rotations and ranking."""
