"""`minilang run`"""
