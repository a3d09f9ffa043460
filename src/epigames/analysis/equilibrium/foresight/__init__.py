"""Which path is an equilibrium when people foresee it?"""
