"""Which equilibria last for ever?"""
