"""Which rows does a file hold, be it CSV or xlsx?"""
