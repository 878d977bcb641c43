"""What would a station on a given model record?"""
