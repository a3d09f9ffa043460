"""The papers' equations in plain NumPy and SciPy, with dense kernels and no epigames."""
