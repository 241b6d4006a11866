"""K, C and M, held as macroelements: their partition, matrices, skeleton and interiors."""
