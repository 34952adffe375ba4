"""Teaching while a gateway runs: lessons, what is learnt from them, and the choice to use it."""
