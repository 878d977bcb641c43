"""How do files reach the disk whole, and stay readable in later releases?"""
