"""The source papers redrawn, and their claims put to the test."""
