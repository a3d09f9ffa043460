"""What does one cell say: a number, a date, or text?"""
