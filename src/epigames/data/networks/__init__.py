"""Who may infect whom?"""
