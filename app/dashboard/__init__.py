"""The live page: what it knows, who may see it, and the server that carries it."""
