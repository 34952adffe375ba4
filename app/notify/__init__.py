"""Tells a carer who is not looking at a screen: what to say (`concerns`), and sending it (`sink`)."""
