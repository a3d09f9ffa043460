"""Which dated series does a table hold?"""
