"""Which policy is best, once people react to it?"""
