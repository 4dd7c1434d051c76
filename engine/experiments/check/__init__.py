"""Is my own simulation right?"""
