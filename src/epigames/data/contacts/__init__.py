"""Who meets whom, and how many are there of each age?"""
