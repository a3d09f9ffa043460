"""How do payoffs move behaviour?"""
