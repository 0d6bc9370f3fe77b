"""`minilang test`"""
